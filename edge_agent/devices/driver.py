"""What a device driver must do.

A driver only translates. Ratings, reserves, staleness, retries and the write budget belong to
the guard, so that no driver can forget them. Signs are the model's: PV is positive when it
generates, a battery or a car when it charges, and a meter when the site imports.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, Protocol, TypeAlias

from hushgrid_core.errors import ServiceError
from hushgrid_core.io.keys import Section
from hushgrid_core.service.clock import Clock


class Kind(StrEnum):
    PV = "pv"
    BATTERY = "battery"
    CAR = "car"
    METER = "meter"


class DeviceError(ServiceError):
    """The device is unreachable, or refused. The text is logged, so it holds no measurement."""


@dataclass(frozen=True)
class Nameplate:
    """`has_timer` says that the device ends a command by itself. None means it does not say."""

    description: str
    has_timer: bool
    charge_kw: float | None = None
    discharge_kw: float | None = None
    reserve_percent: float | None = None


@dataclass(frozen=True, repr=False)
class Reading:
    """`command_kw` is the command in force, read back; None when the device runs by itself."""

    power_kw: float | None
    soc_percent: float | None = None
    command_kw: float | None = None
    age_s: float = 0.0


class Driver(Protocol):
    """Calls never overlap. Each ends in bounded time, and fails only with `DeviceError`."""

    async def connect(self) -> Nameplate:
        """Called first, and again after any failure. Changes nothing on the device."""

    async def read(self) -> Reading: ...

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        """Limit PV or a car to a power, or hold a battery at it, for `revert_s` seconds.

        With `afresh`, an earlier command had no effect: switch control off, then on.
        """

    async def release(self) -> None:
        """Return the device to its own behaviour."""

    async def close(self) -> None: ...


@dataclass(frozen=True)
class Context:
    """`shared` is one dictionary for all of an agent's drivers, to keep connections in."""

    clock: Clock
    read_only: bool = False
    shared: dict[Any, Any] = field(default_factory=dict)


Opener: TypeAlias = Callable[[Context], Driver]
"""Makes a driver, without any I/O."""

Configure: TypeAlias = Callable[[Section, Kind], Opener]
"""What an entry point names: it reads the driver's own keys of a device's section."""
