"""The households as they really are: inverters and meters on Modbus TCP, loads, cars and sun."""

import asyncio
import math
from collections.abc import Collection
from contextlib import AsyncExitStack
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from edge_agent.control.sensor import Sensor
from edge_agent.control.settings import Hookup, Settings
from edge_agent.devices.driver import Context, Kind
from edge_agent.devices.sunspec.driver import opener
from hushgrid.deployment.trial import free_ports
from hushgrid.emulator.inverter import Family, InverterUnit
from hushgrid.emulator.physics import Curve, Inverter, Panels, Storage
from hushgrid.emulator.quirks import Quirk
from hushgrid.emulator.server import Server
from hushgrid.emulator.units import MeterUnit
from hushgrid.hil.hybrid import Hybrid, on_hybrid
from hushgrid.hil.phases import Wiring
from hushgrid.hil.relay import Relay
from hushgrid.hil.trial import Script
from hushgrid.hil.weather import Weather
from hushgrid_core.arrays import Floats
from hushgrid_core.errors import ServiceError
from hushgrid_core.model.evaluation import failsafe_kw
from hushgrid_core.model.feeder import kvar_per_kw
from hushgrid_core.model.household import Battery, Car, Household, Pv
from hushgrid_core.service.clock import Clock

if TYPE_CHECKING:
    from hushgrid.emulator.charger.station import Station
    from hushgrid.hil.garage import Garage

_REAL_POLL_S = 0.5
_REAL_TIMEOUT_S = 3.0
_EMULATED_TIMEOUT_S = 30.0  # of real time, which on a busy machine says nothing of the device


class World:
    """Names are `HOUSEHOLD/DEVICE`, and a household's own for its meter.

    A real device is measured over a connection of the rig's own, and its agent reaches it through
    a relay, so that faults can cut it off. Cars with no charger follow `cars_kw`.
    """

    def __init__(self, script: Script, clock: Clock) -> None:
        scenario = script.scenario
        self._script, self._clock, self._horizon = script, clock, scenario.horizon
        self.ports: dict[str, Server | Relay | Station] = {}
        self.garages: dict[str, Garage] = {}
        self.inverters: dict[str, Inverter] = {}
        self.hybrids: dict[str, Hybrid] = {}  # under its household's name, and its devices'
        self.cars_kw: dict[str, Floats] = {}
        self._cars: dict[str, tuple[Household, Car]] = {}
        self._real: dict[str, Sensor] = {}
        self._real_kw: dict[str, float] = {}
        self._panels = {home.column(pv) for home in scenario.households for pv in home.pv}
        self._quirks = [*map(Quirk, script.trial.quirks)]
        self._ramp_s = min(5.0, script.period_s / 2)
        self._context = Context(clock, read_only=True)
        self._loads: dict[str, Curve] = {}
        self._suns: dict[str, Curve] = {}
        truth = script.truth
        self._wiring = Wiring(truth.feeder, truth.households) if script.by_phase else None
        weather = Weather(truth.horizon, script.trial)
        for number, home in enumerate(truth.households):
            self._loads[home.id] = weather.load(home.load_kw)
            for pv in home.pv:
                self._suns[home.column(pv)] = weather.sun(pv.forecast_kw, pv.rated_kw)
            family = Family(script.trial.family or list(Family)[number % len(Family)])
            self._add(scenario.households[number], family)
        self._background = [
            weather.load(np.zeros(truth.horizon.slots) + home.load_kw)
            for home in truth.feeder.background
        ]
        self._free_cars_kw = {name: kw.copy() for name, kw in self.cars_kw.items()}
        if script.chargers:
            self._add_chargers()
        for home in scenario.households:
            if home.id in script.makers:
                self._add_hybrid(home)

    async def open(self, stack: AsyncExitStack) -> None:
        for port in dict.fromkeys(self.ports.values()):
            await stack.enter_async_context(port)
        for sensor in self._real.values():
            stack.push_async_callback(sensor.close)
        await self._read_real_devices()
        for name, sensor in self._real.items():
            if sensor.power_kw is None:
                why = next(iter(sensor.snapshot().warnings), "it gives no reading")
                raise ServiceError(f"cannot read {name}: {why}; try `hushgrid probe` on it")
        if self._real:
            stack.callback(asyncio.create_task(self._keep_reading()).cancel)

    def hookup(self, name: str, folder: Path) -> dict[str, Any]:
        """The keys by which the agent in this folder reaches a device."""
        if name in self.garages:
            return self.garages[name].hookup(folder) | {"timeout_seconds": _EMULATED_TIMEOUT_S}
        if name in self.hybrids:
            keys = self.hybrids[name].hookup(commanded=name in self.inverters)
            return keys | {"timeout_seconds": _EMULATED_TIMEOUT_S}
        real = self._script.real.get(name)
        timeout_s = _REAL_TIMEOUT_S if real else _EMULATED_TIMEOUT_S
        address = self.ports[name].address
        return {"address": address, "unit": real.unit if real else 1, "timeout_seconds": timeout_s}

    def power_kw(self, name: str) -> float:
        """With a schedule's sign."""
        if name in self._real:
            return self._real_kw[name]
        if name in self.garages:
            return self.garages[name].charger.measure().power_kw
        if name in self.cars_kw:
            return float(self.cars_kw[name][self._slot()])
        if name not in self.inverters:
            return 0.0
        truth = self.inverters[name].measure()
        return truth.pv_kw if name in self._panels else truth.battery_kw

    def kvar(self, name: str) -> float:
        """Injected."""
        if name in self.inverters:
            return 0.0 if name in self.hybrids else self.inverters[name].measure().kvar
        reading = self._real[name].reading if name in self._real else None
        return (reading.kvar if reading else None) or 0.0

    def feed_back(self) -> None:
        """By phase, each inverter is given the voltage that the powers of this moment make."""
        if self._wiring is None:
            return
        truth = self._script.truth
        kva = [
            complex(self.net_kw(home), self.load_kw(home) * kvar_per_kw(home.power_factor))
            - 1j * sum(self.kvar(home.column(device)) for device in home.devices)
            for home in truth.households
        ]
        others = zip(truth.feeder.background, self.background_kw(), strict=True)
        kva += [complex(kw, kw * kvar_per_kw(home.power_factor)) for home, kw in others]
        voltages = self._wiring.voltages_v(np.array(kva)[:, None])
        for home, voltages_v in zip(truth.households, voltages, strict=False):
            for name in filter(self.inverters.__contains__, map(home.column, home.devices)):
                self.inverters[name].voltages_v = voltages_v

    def stored_kwh(self, name: str, battery: Battery) -> float:
        if name in self.inverters:
            return self.inverters[name].measure().stored_kwh
        reading = self._real[name].reading if name in self._real else None
        return battery.capacity_kwh * (reading.soc_percent or 0) / 100 if reading else math.nan

    def is_commanded(self, name: str) -> bool:
        if name in self.inverters:
            return self.inverters[name].measure().commanded
        if name in self.garages:
            return self.garages[name].charger.measure().commanded
        reading = self._real[name].reading
        return reading is None or reading.command_kw is not None

    def load_kw(self, home: Household) -> float:
        return self._loads[home.id](self._clock.now())

    def sun_kw(self, name: str) -> float:
        """What the panels would give with no limit."""
        return self._suns[name](self._clock.now())

    def background_kw(self) -> list[float]:
        return [load_kw(self._clock.now()) for load_kw in self._background]

    def net_kw(self, home: Household) -> float:
        if home.id in self._real:
            return self._real_kw[home.id]
        return self._rest_kw(home, (), self._clock.now())

    def uncontrolled_kw(self, home: Household) -> float:
        """The net power that the same load and sun would give with no agent at all."""
        sun_kw = sum(self.sun_kw(home.column(pv)) for pv in home.pv)
        cars_kw = sum(self._free_cars_kw[home.column(car)][self._slot()] for car in home.cars)
        return self.load_kw(home) - sun_kw + float(cars_kw)

    def free_car(self, name: str, since: datetime) -> None:
        """From the next slot on, it charges at once with whatever it still needs."""
        (home, car), horizon = self._cars[name], self._horizon
        slot = min(max(math.ceil(horizon.position_of(since)), 0), horizon.slots)
        need_kwh = car.need_kwh - horizon.step_hours * self.cars_kw[name][:slot].sum()
        arrive = max(car.arrive, horizon.time_of(slot))
        free = replace(home, cars=(replace(car, need_kwh=max(need_kwh, 0.0), arrive=arrive),))
        self.cars_kw[name][slot:] = failsafe_kw(free, horizon)[name][slot:]

    def _add(self, home: Household, family: Family) -> None:
        hybrid = home.id in self._script.makers
        for device in home.devices:
            name = home.column(device)
            if isinstance(device, Car):
                self._cars[name], self.cars_kw[name] = (home, device), np.zeros(self._horizon.slots)
                self.free_car(name, self._script.start)
            elif name in self._script.real:
                self._add_real(name, Kind.PV if isinstance(device, Pv) else Kind.BATTERY)
            elif not (hybrid and name in on_hybrid(home)):
                inverter = self.inverters[name] = self._emulate(home, device)
                self.ports[name] = Server({1: InverterUnit(inverter, family, self._quirks)})
        if home.id in self._script.real:
            self._add_real(home.id, Kind.METER)
        elif not hybrid:
            self.ports[home.id] = Server({1: MeterUnit(partial(self.net_kw, home))})

    def _add_chargers(self) -> None:
        from hushgrid.hil.garage import Garage

        for (name, version), port in zip(self._script.chargers.items(), free_ports(), strict=False):
            garage = Garage(self._cars[name][1], self._script.start, self._clock, port, version)
            self.garages[name], self.ports[name] = garage, garage.station
            del self.cars_kw[name]

    def _add_hybrid(self, home: Household) -> None:
        """It is rated so that it never holds back its panels or its battery."""
        names, pv, batteries = on_hybrid(home), home.pv[:1], home.batteries[:1]
        rated_kw = sum(each.rated_kw for each in pv)
        rated_kw += sum(max(each.charge_kw, each.discharge_kw) for each in batteries)
        inverter = Inverter(
            self._clock,
            next((Panels(each.rated_kw, self._suns[home.column(each)]) for each in pv), None),
            next(map(_storage, batteries), None),
            self._ramp_s,
            partial(self._rest_kw, home, names),
            rated_kw,
        )
        hybrid = Hybrid(self._script.makers[home.id], inverter, self._quirks)
        self.inverters |= dict.fromkeys(names, inverter)
        self.hybrids |= dict.fromkeys([home.id, *names], hybrid)
        self.ports |= dict.fromkeys([home.id, *names], hybrid.server)

    def _rest_kw(self, home: Household, names: Collection[str], moment: datetime) -> float:
        """All behind the meter but these devices."""
        others = (device for device in home.devices if home.column(device) not in names)
        return self._loads[home.id](moment) + sum(
            self.power_kw(home.column(device)) * device.sign for device in others
        )

    def _emulate(self, home: Household, device: Pv | Battery) -> Inverter:
        if isinstance(device, Pv):
            panels = Panels(device.rated_kw, self._suns[home.column(device)])
            return Inverter(self._clock, panels, None, self._ramp_s, kva=device.kva)
        return Inverter(self._clock, None, _storage(device), self._ramp_s, kva=device.kva)

    def _add_real(self, name: str, kind: Kind) -> None:
        real = self._script.real[name]
        hookup = Hookup(kind, opener(real.address, real.unit, kind, _REAL_TIMEOUT_S))
        self._real[name] = Sensor(name, hookup, Settings(), self._context)
        self.ports[name] = Relay(real.address.host, real.address.port)

    async def _keep_reading(self) -> None:
        while True:
            await asyncio.sleep(_REAL_POLL_S)
            await self._read_real_devices()

    async def _read_real_devices(self) -> None:
        await asyncio.gather(*(sensor.poll() for sensor in self._real.values()))
        for name, sensor in self._real.items():
            if (power_kw := sensor.power_kw) is not None:
                self._real_kw[name] = power_kw

    def _slot(self) -> int:
        slot = math.floor(self._horizon.position_of(self._clock.now()))
        return min(max(slot, 0), self._horizon.slots - 1)


def _storage(battery: Battery) -> Storage:
    initial_kwh = min(max(battery.initial_kwh, 0.0), battery.capacity_kwh)
    ratings = battery.charge_kw, battery.discharge_kw, battery.efficiency
    return Storage(battery.capacity_kwh, initial_kwh, *ratings, battery.min_kwh)
