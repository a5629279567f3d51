"""One Modbus unit seen as SunSpec: finding its models, and reading and writing single points."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from edge_agent.devices.driver import DeviceError, RefusedError
from edge_agent.devices.modbus import Link, UnreachableError
from edge_agent.devices.sunspec.points import Point

_BASES = (40000, 0, 50000)
_MARKER = [0x5375, 0x6E53]  # "SunS"
_MOST_MODELS = 200
_LARGEST_EXPONENT = 10


@dataclass(frozen=True, repr=False)
class Values:
    """Registers as read at one time, by model and offset."""

    words: Mapping[tuple[int, int], int]

    def __getitem__(self, point: Point) -> float | None:
        """None where the device does not say."""
        words, factor = self.raw(point), self._factor(point)
        value = point.unpack(words) if words else None
        return None if value is None or factor is None else value * factor

    def first(self, points: Iterable[Point]) -> float | None:
        return next((value for point in points if (value := self[point]) is not None), None)

    def text(self, point: Point) -> str | None:
        words = self.raw(point)
        data = struct.pack(f">{len(words)}H", *words).partition(b"\0")[0]
        return "".join(filter(str.isprintable, data.decode(errors="ignore"))).strip() or None

    def raw(self, point: Point) -> tuple[int, ...]:
        if (point.model, point.offset) not in self.words:
            return ()
        return tuple(self.words[point.model, point.offset + i] for i in range(point.size))

    def encode(self, point: Point, value: float) -> tuple[int, ...]:
        """With the scale factor that the device showed in this reading."""
        if (factor := self._factor(point)) is None:
            raise DeviceError(f"it gives no scale factor for {point.name}")
        try:
            return point.pack(round(value / factor))
        except struct.error:
            raise DeviceError(f"the command does not fit {point.name}") from None

    def _factor(self, point: Point) -> float | None:
        if point.scale is None:
            return 1.0
        exponent = (self.words.get((point.model, point.scale), 0x8000) ^ 0x8000) - 0x8000
        return 10.0**exponent if abs(exponent) <= _LARGEST_EXPONENT else None


class Unit:
    def __init__(self, link: Link, number: int) -> None:
        self.link, self.number = link, number
        self.models: dict[int, range] = {}
        self.single_writes = False

    async def scan(self) -> None:
        """Follow the device's own lengths, and stop quietly however its chain of models ends."""
        address, models = await self._find_marker() + 2, dict[int, range]()
        for _ in range(_MOST_MODELS):
            try:
                model, length = await self.link.read(self.number, address, 2)
            except DeviceError:
                if not models:
                    raise
                break
            end = address + 2 + length
            if model in (0, 0xFFFF) or end > 0xFFFE:
                break
            models.setdefault(model, range(address, end))
            address = end
        self.models = models

    def has(self, point: Point) -> bool:
        return point.span.stop <= len(self.models.get(point.model, ()))

    async def read(self, points: Iterable[Point]) -> Values:
        """One request a model, from the start of one point to the end of another.

        No model's points in `points.py` lie more than the 125 registers of a request apart.
        """
        spans: dict[int, range] = {}
        for point in filter(self.has, points):
            span = point.span
            known = spans.get(point.model, span)
            spans[point.model] = range(min(known.start, span.start), max(known.stop, span.stop))
        words: dict[tuple[int, int], int] = {}
        for model, span in spans.items():
            block = await self.link.read(self.number, self.models[model][span.start], len(span))
            words.update(zip(((model, offset) for offset in span), block, strict=True))
        return Values(words)

    async def write(self, point: Point, words: Sequence[int]) -> None:
        """Only ever one point: a block written back may hold a `Conn` of 0, which disconnects."""
        address = self.models[point.model][point.offset]
        try:
            if not self.single_writes:
                try:
                    await self.link.write_many(self.number, address, words)
                    return
                except RefusedError:
                    pass
            for offset, word in enumerate(words):
                await self.link.write_one(self.number, address + offset, word)
        except RefusedError as error:
            fix = "allow control over Modbus in its settings"
            raise DeviceError(f"it refused a write to {point.name} ({error}); {fix}") from None
        self.single_writes = True

    async def _find_marker(self) -> int:
        silence = None
        for base in _BASES:
            try:
                if await self.link.read(self.number, base, 2) == _MARKER:
                    return base
            except RefusedError:
                continue
            except UnreachableError:
                raise
            except DeviceError as error:
                silence = error
        raise silence or DeviceError(f"unit {self.number} at {self.link.address} is not SunSpec")
