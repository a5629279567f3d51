"""One value in a device's registers, and its encoding. No I/O."""

import math
import struct
from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import TypeAlias

Words: TypeAlias = tuple[int, ...]


class Type(StrEnum):
    U16 = "u16"
    I16 = "i16"
    U32 = "u32"
    I32 = "i32"
    F32 = "f32"
    TEXT = "text"


# The struct code, and the range. Makers use the values just outside it to mean "none".
_NUMBERS = {
    Type.U16: ("H", 0, 0xFFFE),
    Type.I16: ("h", -0x7FFF, 0x7FFE),
    Type.U32: ("I", 0, 0xFFFF_FFFE),
    Type.I32: ("i", -0x7FFF_FFFF, 0x7FFF_FFFE),
    Type.F32: ("f", -1e38, 1e38),
}
_LARGEST_EXPONENT = 10


@dataclass(frozen=True)
class Register:
    """A value is the raw number times `scale`, and times ten to the power held at `exponent_at`.

    Some firmware multiplies what is written by `write_factor`. `initial` is for the emulator.
    """

    name: str
    address: int
    type: Type = Type.U16
    scale: float = 1.0
    length: int = 0
    exponent_at: int | None = None
    low_first: bool = False
    input: bool = False
    optional: bool = False
    stored: bool = True
    write_only: bool = False
    write_factor: int = 1
    most: float = math.inf
    initial: int = 0

    @property
    def size(self) -> int:
        return self.length or struct.calcsize(f">{_NUMBERS[self.type][0]}") // 2

    @property
    def end(self) -> int:
        """Past all that must be read in one request."""
        return max(self.address + self.size, (self.exponent_at or 0) + 1)

    def nearest(self, raw: float) -> float:
        _, low, high = _NUMBERS[self.type]
        return min(max(raw, low), high)

    def holds(self, raw: float) -> bool:
        return self.nearest(raw) == raw

    def raw(self, words: Words | None) -> float | None:
        if words is None:
            return None
        data = struct.pack(f">{self.size}H", *self._ordered(words[: self.size]))
        raw: float = struct.unpack(f">{_NUMBERS[self.type][0]}", data)[0]
        return raw if self.holds(raw) else None

    def value(self, words: Words | None) -> float | None:
        raw = self.raw(words)
        if raw is None or words is None:
            return None
        exponent = (words[-1] ^ 0x8000) - 0x8000 if self.exponent_at else 0
        return raw * self.scale * 10.0**exponent if abs(exponent) <= _LARGEST_EXPONENT else None

    def text(self, words: Words | None) -> str:
        data = struct.pack(f">{self.size}H", *words) if words else b""
        text = data.partition(b"\0")[0].decode("ascii", "ignore")
        return "".join(filter(str.isprintable, text)).strip()

    def pack(self, raw: float) -> Words:
        data = struct.pack(f">{_NUMBERS[self.type][0]}", raw if self.type is Type.F32 else int(raw))
        return self._ordered(struct.unpack(f">{self.size}H", data))

    def encode(self, value: float) -> Words:
        """Rounded towards zero, so that neither a limit nor a power is ever more than was asked."""
        raw = self.nearest(min(value, self.most) / self.scale)
        return self.pack(math.trunc(round(raw / self.write_factor, 6)) * self.write_factor)

    def _ordered(self, words: Words) -> Words:
        return words[::-1] if self.low_first else words


Values: TypeAlias = Mapping[Register, Words | None]
"""What a device holds, from each register's address to its end. None where it does not say."""
