"""From a home's aim and its readings to a power for each device. No I/O."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from edge_agent.control.aims import Aim, Devices
from edge_agent.control.cars import charge
from edge_agent.control.meter_tracking import Band, Store, moved, supply
from edge_agent.control.settings import Settings
from edge_agent.control.snapshot import Mode
from edge_agent.control.solo import Solo
from edge_agent.control.voltage import VoltageWatch


class SelfConsumption(NamedTuple):
    """What the battery would do by itself: take the surplus, or cover the lack.

    It would then charge by `more_kw` more than is wanted. `export_kw` is the most that the home
    may export.
    """

    surplus_kw: float
    more_kw: float
    export_kw: float = math.inf


@dataclass(frozen=True, repr=False)
class Orders:
    """By device. One that is in neither mapping is to be released."""

    powers: Mapping[str, float] = field(default_factory=dict)
    self_consumption: SelfConsumption | None = None
    export_limits: Mapping[str, float] = field(default_factory=dict)


class Law:
    """It lasts as long as its aim.

    With `own_agents`, each of the home's other devices has an agent of its own.
    """

    def __init__(
        self, aim: Aim, settings: Settings, own_agents: bool, voltage: VoltageWatch
    ) -> None:
        self.aim, self._settings, self._own_agents = aim, settings, own_agents
        self._voltage, self._band = voltage, aim.band
        self._solo = Solo(settings)
        self._rest_kw: float | None = None  # the meter, less the devices that are steered
        self._steered: list[str] = []

    def orders(self, now: datetime, meter_kw: float | None, current: bool, capped: bool) -> Orders:
        """Readings are `current` if they show the effect of every command so far.

        Panels are `capped` while their inverter curtails them of its own accord.
        """
        devices = self.aim.devices(now, meter_kw is not None, backing_off=False)
        net_kw = self.aim.unmetered_kw(devices) + devices.net_kw if meter_kw is None else meter_kw
        self._band = self._voltage.narrowed(self.aim.band, net_kw, now.timestamp())
        if self._voltage.holds:
            devices = self.aim.devices(now, meter_kw is not None, backing_off=True)
        if capped:
            devices.panels = {n: replace(panel, held=True) for n, panel in devices.panels.items()}
        if meter_kw is None:
            self._rest_kw, self._solo = None, Solo(self._settings)
            orders = Orders(self._unmetered(devices))
        elif self._own_agents:
            orders = self._alone(devices, meter_kw, current, now)
        else:
            steered = [*devices.panels, *devices.stores, *devices.cars]
            if self._rest_kw is None or current or steered != self._steered:
                self._rest_kw, self._steered = meter_kw - devices.net_kw, steered
            orders = self._together(devices, self._rest_kw, now)
        powers = orders.powers
        free = {name for name in devices.visitors if powers[name] >= devices.cars[name].high_kw}
        return replace(orders, powers={n: kw for n, kw in powers.items() if n not in free})

    def _together(self, devices: Devices, rest_kw: float, now: datetime) -> Orders:
        band, stores = self._band.less(rest_kw), list(devices.stores.values())
        if self.aim.mode in (Mode.TARIFF, Mode.OWN):  # the battery knows what its room is for
            devices.panels = {
                name: replace(panel, planned_kw=panel.forecast_kw)
                for name, panel in devices.panels.items()
            }
        sun_kw = sum(panel.sun_kw for panel in devices.panels.values())
        cars_kw = sum(car.power_kw for car in devices.cars.values())
        if stores and (best := self.aim.steer(_as_one(stores), rest_kw + cars_kw, sun_kw, now)):
            wanted, highs = (
                moved(stores, [0.0] * len(stores), kw) for kw in (best.wanted_kw, best.high_kw)
            )
            stores = [
                replace(store, wanted_kw=wanted_kw, high_kw=high_kw)
                for store, wanted_kw, high_kw in zip(stores, wanted, highs, strict=True)
            ]
        powers = _dispatch(devices, stores, band, cars_kw)
        if not stores:
            return Orders(powers)
        surplus_kw = sun_kw - rest_kw - cars_kw
        more_kw = _as_one(devices.stores.values()).within(surplus_kw)
        more_kw -= sum(powers[name] for name in devices.stores)
        return Orders(powers, SelfConsumption(surplus_kw, more_kw, -self._band.low_kw))

    def _unmetered(self, devices: Devices) -> dict[str, float]:
        """The load is taken to be as forecast, and batteries keep to their schedule."""
        band, centre_kw = self._band, self._band.within(self.aim.planned_kw or 0.0)
        if self._own_agents:  # the other devices' agents count on the same room
            share = self._settings.meter_share
            band = Band(*(centre_kw + share * kw for kw in band.less(centre_kw)))
        band = band.less(self.aim.unmetered_kw(devices))
        return _dispatch(devices, list(devices.stores.values()), band, None)

    def _alone(self, devices: Devices, meter_kw: float, current: bool, now: datetime) -> Orders:
        solo, now_s = self._solo, now.timestamp()
        room = self._band.less(meter_kw) if current else None
        spare_kw = None if self.aim.rigid else (self.aim.planned_kw or 0.0) - self._band.low_kw
        powers = {n: solo.pv(panel, spare_kw, room, now_s) for n, panel in devices.panels.items()}
        for name, panel in devices.panels.items():
            if panel.by_meter and powers[name] < panel.rated_kw:  # its inverter finds the edge
                powers[name] = max(0.0, panel.power_kw + meter_kw - self._band.low_kw)
        for name, car in devices.cars.items():
            powers[name] = min(car.wanted_kw, solo.car(car, room, now_s))
        plain = None
        for name, store in devices.stores.items():
            surplus_kw = store.power_kw - meter_kw
            best = self.aim.steer(store, -surplus_kw, 0.0, now)
            powers[name] = solo.battery(store, (best or store).wanted_kw, room, now_s)
            if best:
                plain = SelfConsumption(surplus_kw, store.within(surplus_kw) - best.wanted_kw)
        return Orders(powers, plain)


def _dispatch(
    devices: Devices, stores: list[Store], band: Band, cars_kw: float | None
) -> dict[str, float]:
    """`band` is for the devices' net power. Cars may draw less than told, so `cars_kw` counts."""
    panels, whole = list(devices.panels.values()), _as_one(stores)
    sunny = band.less(-sum(panel.sun_kw for panel in panels))
    room = Band(sunny.low_kw - whole.high_kw, sunny.high_kw - whole.low_kw)
    charges = charge(list(devices.cars.values()), room)
    limits, flows = supply(band.less(sum(charges) if cars_kw is None else cars_kw), panels, stores)
    names = (*devices.panels, *devices.stores, *devices.cars)
    return dict(zip(names, (*limits, *flows, *charges), strict=True))


def _as_one(stores: Collection[Store]) -> Store:
    return Store(
        sum(store.wanted_kw for store in stores),
        sum(store.power_kw for store in stores),
        sum(store.low_kw for store in stores),
        sum(store.high_kw for store in stores),
    )
