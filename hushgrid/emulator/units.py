"""What answers at one Modbus unit number: the base class, a meter and a replayed dump."""

import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path

from hushgrid.emulator.quirks import Quirk
from hushgrid.emulator.registers import (
    ILLEGAL_ADDRESS,
    ILLEGAL_FUNCTION,
    RefusedError,
    Registers,
    scale_for,
)
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.units import MIB

_LARGEST_DUMP_BYTES = 4 * MIB


class Unit(ABC):
    """`quirks` may be changed while serving.

    `reads` and `writes` count requests, and `stored_writes` the values that went to flash.
    """

    def __init__(self, quirks: Collection[Quirk] = ()) -> None:
        self.quirks = set(quirks)
        self.reads = self.writes = self.stored_writes = 0

    @property
    def awake(self) -> bool:
        return True

    def client_arrived(self) -> None:  # noqa: B027 (most units do not care)
        """A TCP connection was accepted."""

    @abstractmethod
    def read(self, address: int, count: int) -> Sequence[int]: ...

    def read_inputs(self, address: int, count: int) -> Sequence[int]:
        raise RefusedError(ILLEGAL_FUNCTION)

    def write(self, address: int, words: Sequence[int]) -> None:
        raise RefusedError(ILLEGAL_FUNCTION)


class LiveUnit(Unit):
    """A unit whose registers are refreshed for each request."""

    def __init__(
        self, name: str, models: Sequence[int], quirks: Collection[Quirk], base: int
    ) -> None:
        super().__init__(quirks)
        end = () if Quirk.NO_END in quirks else (0, 0) if Quirk.ZERO_END in quirks else (0xFFFF, 0)
        self.registers = Registers(
            [1, *models], base, end, padded_common=Quirk.SHORT_COMMON not in quirks
        )
        self.registers.fill(1, Mn="hushgrid", Md=name, Vr="1", SN="0")

    def read(self, address: int, count: int) -> Sequence[int]:
        if Quirk.WHOLE_POINTS in self.quirks and self.registers.splits_a_point(address, count):
            raise RefusedError(ILLEGAL_ADDRESS)
        self._refresh()
        return self.registers.read(address, count)

    def _show_power(self, model: int, power_kw: float | None) -> None:
        watts = None if power_kw is None else 1000 * power_kw
        drift = self.reads % 2 if Quirk.DRIFTING_SCALE in self.quirks else 0
        self.registers.fill(model, W_SF=scale_for(watts or 0) + drift, W=watts)

    @abstractmethod
    def _refresh(self) -> None: ...


class MeterUnit(LiveUnit):
    """Model 203, positive when the site imports."""

    def __init__(self, net_kw: Callable[[], float], quirks: Collection[Quirk] = ()) -> None:
        super().__init__("Emulated meter", [203], quirks, 40000)
        self._net_kw = net_kw
        self.registers.fill(203, V_SF=0, PhV=230, Hz_SF=0, Hz=50, Evt=0)

    def _refresh(self) -> None:
        self._show_power(203, self._net_kw() * (-1 if Quirk.SWAPPED_SIGN in self.quirks else 1))


class DumpUnit(Unit):
    """Registers recorded from a real device. It refuses every write."""

    def __init__(self, words: Mapping[int, int]) -> None:
        super().__init__()
        self._words = words

    def read(self, address: int, count: int) -> Sequence[int]:
        try:
            return [self._words[address + offset] for offset in range(count)]
        except KeyError:
            raise RefusedError(ILLEGAL_ADDRESS) from None

    read_inputs = read


def read_dump(path: Path) -> DumpUnit:
    def refuse(place: str, message: str) -> InputError:
        return InputError(Problem(str(path), place, message))

    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_DUMP_BYTES + 1)
        if len(data) > _LARGEST_DUMP_BYTES:
            raise refuse("", "is over 4 MiB, which no register dump is")
        document = json.loads(data)
    except OSError as error:
        raise refuse("", f"cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise refuse("", f"is not JSON: {error}") from None
    registers = document.get("registers") if isinstance(document, dict) else None
    if not isinstance(registers, dict) or not registers:
        raise refuse("", 'has no registers; write {"registers": {"40000": 21365, ...}}')
    for address, word in registers.items():
        is_address = address.isdecimal() and len(address) <= 5 and int(address) <= 0xFFFF
        if not is_address or type(word) is not int or not 0 <= word <= 0xFFFF:
            raise refuse(
                f"register {address[:20]}", "address and value must be whole numbers, 0 to 65535"
            )
    return DumpUnit({int(address): word for address, word in registers.items()})
