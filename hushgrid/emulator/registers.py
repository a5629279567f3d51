"""A SunSpec register map, laid out from the SunSpec Alliance's own model files.

The driver has its own table of offsets, so a mistake there cannot be repeated here.
"""

import json
import math
import struct
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, NO_SUCH_UNIT = 1, 2, 3, 11

_MARKER = (0x5375, 0x6E53)  # "SunS"


class RefusedError(Exception):
    """A request that is answered with a Modbus exception."""

    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


@dataclass(frozen=True)
class Point:
    name: str
    type: str
    size: int
    scale: str | None
    writable: bool

    @property
    def signed(self) -> bool:
        return self.type.startswith(("int", "sunssf"))

    @property
    def blank(self) -> Sequence[int]:
        """The words that mean "not implemented"."""
        if self.signed or self.type == "pad":
            return [0x8000] + [0] * (self.size - 1)
        if self.type == "float32":
            return [0x7FC0, 0]
        return [0 if self.type.startswith(("acc", "string")) else 0xFFFF] * self.size


@cache
def points_of(model: int) -> tuple[Point, ...]:
    def walk(group: Mapping[str, Any], prefix: str) -> Iterator[Point]:
        for point in group["points"]:
            writable = point.get("access") == "RW"
            yield Point(
                prefix + point["name"], point["type"], point["size"], point.get("sf"), writable
            )
        for inner in group.get("groups", ()):
            yield from walk(inner, f"{inner['name']}.")

    definition = files("sunspec2") / "models" / "json" / f"model_{model}.json"
    return tuple(walk(json.loads(definition.read_bytes())["group"], ""))


class Registers:
    """Points are addressed as `registers[model, name]`, in real units, and start blank."""

    def __init__(
        self, models: Sequence[int], base: int, end: Sequence[int], *, padded_common: bool
    ) -> None:
        self._base = base
        self._words = list(_MARKER)
        self._places: dict[tuple[int, str], tuple[int, Point]] = {}
        self._owners: list[tuple[int, Point] | None] = [None, None]
        for model in models:
            points = points_of(model)
            if model == 1 and not padded_common:
                points = points[:-1]
            for point in points:
                self._places[model, point.name] = len(self._words), point
                self._words += point.blank
                self._owners += [(model, point)] * point.size
            self.fill(model, ID=model, L=sum(point.size for point in points) - 2)
        self._words += end
        self._owners += [None] * len(end)

    def fill(self, model: int, **values: float | str | None) -> None:
        """Set points in the order given, so name a scale factor before the points it scales."""
        for name, value in values.items():
            start, point = self._places[model, name]
            self._words[start : start + point.size] = self._encode(model, point, value)

    def __getitem__(self, key: tuple[int, str]) -> float:
        start, point = self._places[key]
        data = struct.pack(f">{point.size}H", *self._words[start : start + point.size])
        return int.from_bytes(data, signed=point.signed) * self._factor(key[0], point)

    def read(self, address: int, count: int) -> list[int]:
        start = self._index(address, count)
        return self._words[start : start + count]

    def write(self, address: int, words: Sequence[int]) -> set[tuple[int, str]]:
        """Returns the points touched. One that is read-only or blank refuses the whole write."""
        start = self._index(address, len(words))
        touched = set()
        for owner in self._owners[start : start + len(words)]:
            if owner is None or not owner[1].writable or self.is_blank(owner[0], owner[1].name):
                raise RefusedError(ILLEGAL_ADDRESS)
            touched.add((owner[0], owner[1].name))
        self._words[start : start + len(words)] = words
        return touched

    def is_blank(self, model: int, name: str) -> bool:
        start, point = self._places[model, name]
        return self._words[start : start + point.size] == point.blank

    def splits_a_point(self, address: int, count: int) -> bool:
        start = self._index(address, count)
        return any(
            0 < edge < len(self._owners)
            and self._owners[edge] is not None
            and self._owners[edge] == self._owners[edge - 1]
            for edge in (start, start + count)
        )

    def _index(self, address: int, count: int) -> int:
        if not self._base <= address <= self._base + len(self._words) - count:
            raise RefusedError(ILLEGAL_ADDRESS)
        return address - self._base

    def _factor(self, model: int, point: Point) -> float:
        return math.pow(10, self[model, point.scale]) if point.scale else 1.0

    def _encode(self, model: int, point: Point, value: float | str | None) -> Sequence[int]:
        if value is None:
            return point.blank
        if isinstance(value, str):
            data = value.encode().ljust(2 * point.size, b"\0")
        elif point.type == "float32":
            data = struct.pack(">f", value)
        else:
            whole = round(value / self._factor(model, point))
            data = whole.to_bytes(2 * point.size, signed=point.signed)
        return struct.unpack(f">{point.size}H", data)


def scale_for(largest: float) -> int:
    """The finest scale factor, from 0 up, at which a value fits a signed register."""
    return max(0, math.ceil(math.log10(max(abs(largest), 1) / 32000)))
