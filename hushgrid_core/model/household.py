"""A household's private data. Series hold one value a slot, and no `repr` shows any of it."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.model.horizon import Horizon


@dataclass(frozen=True, eq=False, repr=False)
class Pv:
    id: str
    rated_kw: float
    forecast_kw: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Battery:
    id: str
    capacity_kwh: float
    initial_kwh: float
    charge_kw: float
    discharge_kw: float
    min_kwh: float = 0.0
    final_kwh: float = 0.0
    efficiency: float = 1.0

    def stored_kwh(self, power_kw: Floats, horizon: Horizon) -> Floats:
        """The energy in store at the end of each slot."""
        into_store = np.where(power_kw > 0, power_kw * self.efficiency, power_kw / self.efficiency)
        stored_kwh: Floats = self.initial_kwh + horizon.step_hours * np.cumsum(into_store)
        return stored_kwh


@dataclass(frozen=True, eq=False, repr=False)
class Car:
    id: str
    charge_kw: float
    need_kwh: float
    arrive: datetime
    depart: datetime

    def plugged_in(self, horizon: Horizon) -> Flags:
        """The slots that lie wholly between arrival and departure."""
        slot = np.arange(horizon.slots)
        first, last = horizon.position_of(self.arrive), horizon.position_of(self.depart)
        return (slot >= first) & (slot + 1 <= last)


@dataclass(frozen=True, eq=False, repr=False)
class Tariff:
    import_per_kwh: Floats
    export_per_kwh: Floats

    def bill(self, net_kw: Floats, horizon: Horizon) -> Floats:
        """The money paid in each slot."""
        price = np.where(net_kw > 0, self.import_per_kwh, self.export_per_kwh)
        return horizon.step_hours * price * net_kw


Device = Pv | Battery | Car


@dataclass(frozen=True, eq=False, repr=False)
class Household:
    id: str
    bus: str
    load_kw: Floats
    cluster: str | None = None
    connection_kw: float = math.inf
    power_factor: float = 1.0
    tariff: Tariff | None = None
    pv: tuple[Pv, ...] = ()
    batteries: tuple[Battery, ...] = ()
    cars: tuple[Car, ...] = ()

    @property
    def devices(self) -> tuple[Device, ...]:
        """In the order of the schedule's columns."""
        return (*self.pv, *self.batteries, *self.cars)

    @property
    def load_kvar(self) -> Floats:
        return self.load_kw * math.tan(math.acos(self.power_factor))

    def column(self, device: Device) -> str:
        """The device's name in a schedule."""
        return f"{self.id}/{device.id}"
