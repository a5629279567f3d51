"""What a device driver must do.

A driver only translates. Ratings, reserves, staleness, retries and the write budget belong to
the guard, so that no driver can forget them. Signs are the model's: PV is positive when it
generates, a battery or a car when it charges, and a meter when the site imports.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, Protocol, TypeAlias, runtime_checkable

from edge_agent.devices.notes import Notes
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


class RefusedError(DeviceError):
    """The device answered that it does not take such a request. It can still be read."""


@dataclass(frozen=True)
class Nameplate:
    """`has_timer` says that the device ends a command by itself. None means it does not say.

    One that is not `controllable` is only read. Its timer may not go below `least_timer_s`. With
    `repeats`, a command is sent again even without a timer, since its read-back proves little.
    `ceiling_kw` is a limit on PV or a charger that someone else has set, and `least_kw` the least
    that a charger gives, short of nothing. A battery that `self_consumes` covers its home's load
    when released; if it also `limits_export`, its driver is `SelfConsuming`. `warnings` are logged.
    One that `holds_meter` takes up changes of load and sun, and its read-back moves with them.
    One that `wears` keeps some of a command in flash.
    A `Reactive` driver gives or takes up to `most_kvar`, or says in `no_kvar` why it cannot.
    """

    description: str
    has_timer: bool
    charge_kw: float | None = None
    discharge_kw: float | None = None
    reserve_percent: float | None = None
    controllable: bool = True
    ceiling_kw: float | None = None
    least_kw: float = 0.0
    self_consumes: bool = False
    limits_export: bool = False
    least_timer_s: float = 0.0
    repeats: bool = False
    holds_meter: bool = False
    warnings: tuple[str, ...] = ()
    most_kvar: float = 0.0
    no_kvar: str = ""
    wears: bool = False


@dataclass(frozen=True, repr=False)
class Charged:
    """What a charger's own meter has counted for this car since a Unix time, seen or not."""

    kwh: float
    since_s: float


@dataclass(frozen=True, repr=False)
class Reading:
    """`command_kw` is the command in force, read back; None when the device runs by itself.

    `export_limit_kw` is the site's export limit in force, read back. A charger may tell whether a
    car is `plugged_in`, and the `least_kw` for that car, which may use fewer phases. For PV,
    `least_kw` is as low as a limit can take it now.
    `ceiling_kw` and `warnings` are as on the nameplate, for those that come and go.
    An inverter may measure its `kvar`, positive when injecting, and its `voltages_v` to neutral.
    """

    power_kw: float | None
    soc_percent: float | None = None
    command_kw: float | None = None
    age_s: float = 0.0
    export_limit_kw: float | None = None
    plugged_in: bool | None = None
    least_kw: float | None = None
    ceiling_kw: float | None = None
    warnings: tuple[str, ...] = ()
    kvar: float | None = None
    voltages_v: tuple[float, ...] = ()
    charged: Charged | None = None


class Driver(Protocol):
    """Calls never overlap. Each ends in bounded time, and fails only with `DeviceError`."""

    async def connect(self) -> Nameplate:
        """Called first, after any failure, and at times if not `controllable`. Writes nothing."""

    async def read(self) -> Reading: ...

    async def command(self, power_kw: float, revert_s: int, *, afresh: bool) -> None:
        """Limit PV or a car to a power, or hold a battery at it, for `revert_s` seconds.

        With `afresh`, an earlier command had no effect: switch control off, then on.
        """

    async def release(self) -> None:
        """Put back what was there before the first command, of this run or an earlier one."""

    async def close(self) -> None: ...


@runtime_checkable
class SelfConsuming(Protocol):
    """A battery whose inverter can balance the site's meter by itself."""

    async def self_consume(self, export_limit_kw: float) -> None:
        """End any command, and limit the site's export, to no more than an installer's limit.

        It lasts until `command` or `release`. Write only what differs from the last reading.
        """

    async def command_under(
        self, export_limit_kw: float, power_kw: float, revert_s: int, *, afresh: bool
    ) -> None:
        """As `command`, but with such a limit too."""


@runtime_checkable
class Reactive(Protocol):
    """An inverter whose reactive power can be set. `command` and `release` leave that alone."""

    async def command_kvar(self, kvar: float, revert_s: int, *, afresh: bool) -> None:
        """Inject this much, or absorb it if negative, until the device's own timer ends it."""

    async def release_kvar(self) -> None:
        """Put back what was there before the first `command_kvar`, of any run."""


@dataclass
class Writes:
    """Registers written to one device, and those of them that it stores in flash."""

    registers: int = 0
    stored: int = 0
    counted: bool = False

    def add(self, registers: int, *, stored: bool = False) -> None:
        """Call it before each write. Until it is first called, each command counts as one."""
        self.registers += registers
        self.stored += registers * stored
        self.counted = True


@dataclass(frozen=True)
class Context:
    """`shared` is one dictionary for all of an agent's drivers, to keep connections in.

    `state` is the agent's folder. `notes` and `writes` are this device's own.
    """

    clock: Clock
    read_only: bool = False
    shared: dict[Any, Any] = field(default_factory=dict)
    state: Path | None = None
    notes: Notes = field(default_factory=Notes)
    writes: Writes = field(default_factory=Writes)


Opener: TypeAlias = Callable[[Context], Driver]
"""Makes a driver, without any I/O."""

Configure: TypeAlias = Callable[[Section, Kind], Opener]
"""What an entry point names: it reads the driver's own keys of a device's section."""
