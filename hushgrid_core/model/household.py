"""A household's private data. Series hold one value a slot, and no `repr` shows any of it."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.der.battery import Battery
from hushgrid_core.model.der.car import Car
from hushgrid_core.model.der.pv import Pv
from hushgrid_core.model.feeder import Phase
from hushgrid_core.model.horizon import Horizon

__all__ = ["KINDS", "Battery", "Car", "Device", "Household", "Pv", "Tariff"]

Device = Pv | Battery | Car
# By the field of a household that lists them, in the order of a schedule's columns.
KINDS: dict[str, type[Device]] = {"pv": Pv, "batteries": Battery, "cars": Car}


@dataclass(frozen=True, eq=False, repr=False)
class Tariff:
    import_per_kwh: Floats
    export_per_kwh: Floats

    def bill(self, net_kw: Floats, horizon: Horizon) -> Floats:
        """The money paid in each slot."""
        price = np.where(net_kw > 0, self.import_per_kwh, self.export_per_kwh)
        return horizon.step_hours * price * net_kw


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
    phase: Phase | None = None

    @property
    def devices(self) -> tuple[Device, ...]:
        """In the order of the schedule's columns."""
        return tuple(device for field in KINDS for device in getattr(self, field))

    @property
    def rating_kw(self) -> float:
        """Of all its devices together."""
        total_kw = 0.0
        for field in KINDS:
            total_kw += sum(device.rating_kw for device in getattr(self, field))
        return total_kw

    def with_devices(self, devices: Collection[Device]) -> "Household":
        """In place of those that it has."""
        fields: dict[str, Any] = {
            field: tuple(device for device in devices if isinstance(device, kind))
            for field, kind in KINDS.items()
        }
        return replace(self, **fields)

    @property
    def load_kvar(self) -> Floats:
        return self.load_kw * math.tan(math.acos(self.power_factor))

    def column(self, device: Device) -> str:
        """The device's name in a schedule."""
        return f"{self.id}/{device.id}"

    def kvar_column(self, device: Device) -> str:
        """That of its reactive power, which is positive when it injects."""
        return f"{self.column(device)} kvar"
