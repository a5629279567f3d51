"""One Modbus unit seen as SunSpec: finding its models, and reading and writing single points."""

import contextlib
import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from edge_agent.devices.driver import DeviceError, RefusedError, Writes
from edge_agent.devices.modbus import Link, UnreachableError
from edge_agent.devices.sunspec.points import Point

_BASES = (40000, 0, 50000)
_MARKER = {0x5375, 0x6E53}  # "SunS", in either word order
_MOST_REGISTERS = 125  # in one request
_TRIES = 3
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

    def with_words(self, point: Point, words: Sequence[int]) -> "Values":
        places = ((point.model, point.offset + i) for i in range(point.size))
        return Values({**self.words, **dict(zip(places, words, strict=True))})

    def can_encode(self, point: Point) -> bool:
        return bool(self.raw(point)) and self._factor(point) is not None

    def encode(self, point: Point, value: float) -> tuple[int, ...]:
        """With the scale factor that the device showed in this reading."""
        if (factor := self._factor(point)) is None:
            raise RefusedError(f"it gives no scale factor for {point.name}")
        try:
            return point.pack(round(value / factor))
        except struct.error:
            raise RefusedError(f"the command does not fit {point.name}") from None

    def _factor(self, point: Point) -> float | None:
        if point.scale is None:
            return 1.0
        exponent = (self.words.get((point.model, point.scale), 0x8000) ^ 0x8000) - 0x8000
        return 10.0**exponent if abs(exponent) <= _LARGEST_EXPONENT else None


@dataclass(frozen=True)
class Layout:
    """For a device that departs from the standard. `base` is where its marker is."""

    base: int | None = None
    low_word_first: bool = False


class Unit:
    """`unread` holds the models that the last patient `read` had no answer for."""

    def __init__(self, link: Link, number: int, layout: Layout, writes: Writes) -> None:
        self.link, self.number = link, number
        self.models: dict[int, range] = {}
        self.unread: set[int] = set()
        self.single_writes = False
        self._layout, self._writes = layout, writes
        self._base = 0

    async def scan(self) -> None:
        """Follow the device's own lengths, and stop quietly however its chain of models ends."""
        self._base = await self._find_marker()
        address, models = self._base + 2, dict[int, range]()
        for _ in range(_MOST_MODELS):
            try:
                model, length = await self._insist(address, 2) or (0, 0)
            except RefusedError:
                break
            end = address + 2 + length
            if model in (0, 0xFFFF) or end > 0xFFFE:
                break
            models.setdefault(model, range(address, end))
            address = end
        if not models:
            raise DeviceError(f"unit {self.number} at {self.link.address} lists no SunSpec model")
        self.models, self.unread = models, set()

    def has(self, point: Point) -> bool:
        return point.span.stop <= len(self.models.get(point.model, ()))

    async def read(self, points: Iterable[Point], *, patiently: bool = False) -> Values:
        """As a rule one request a model. A point that the device will not give is left out."""
        wanted = set(filter(self.has, points))
        words: dict[tuple[int, int], int] = {}
        for model in sorted({point.model for point in wanted}):
            parts = {part for point in wanted if point.model == model for part in _parts(point)}
            try:
                for span in _joined(parts):
                    words |= await self._read_span(model, span, patiently)
            except RefusedError:  # some refuse a span that crosses a point they do not have
                for span in parts:
                    with contextlib.suppress(RefusedError):
                        words |= await self._read_span(model, span, patiently)
        values = Values(words)
        for point in wanted if self._layout.low_word_first else ():
            if point.size == 2 and values.raw(point):
                values = values.with_words(point, values.raw(point)[::-1])
        return values

    async def write(self, point: Point, words: Sequence[int]) -> None:
        """Only ever one point: a block written back may hold a `Conn` of 0, which disconnects."""
        address = self.models[point.model][point.offset]
        words = words[::-1] if self._layout.low_word_first else words
        if not self.single_writes:
            with contextlib.suppress(RefusedError):
                self._writes.add(len(words))
                await self.link.write_many(self.number, address, words)
                return
        try:
            for offset, word in enumerate(words):
                self._writes.add(1)
                await self.link.write_one(self.number, address + offset, word)
        except RefusedError as error:
            fix = "allow control over Modbus in its settings"
            raise RefusedError(f"it refused a write to {point.name} ({error}); {fix}") from None
        self.single_writes = True

    async def _read_span(
        self, model: int, span: range, patiently: bool
    ) -> dict[tuple[int, int], int]:
        address = self.models[model][span.start]
        if not patiently:
            block = await self.link.read(self.number, address, len(span))
        elif not (block := await self._insist(address, len(span))):
            self.unread.add(model)
        return {(model, offset): word for offset, word in zip(span, block, strict=False)}

    async def _insist(self, address: int, count: int) -> list[int]:
        """Empty if these registers get no answer though the marker does. An outage is an error."""
        for attempt in range(_TRIES):
            if attempt == _TRIES - 1:
                await self.link.read(self.number, self._base, 2)
            try:
                return await self.link.read(self.number, address, count)
            except RefusedError:
                if attempt:
                    raise
            except DeviceError:
                continue
        return []

    async def _find_marker(self) -> int:
        """The first base that is silent is asked again at the end."""
        bases = list(_BASES) if self._layout.base is None else [self._layout.base]
        silence = None
        while bases:
            base = bases.pop(0)
            try:
                if set(await self.link.read(self.number, base, 2)) == _MARKER:
                    return base
            except RefusedError:
                continue
            except UnreachableError:
                raise
            except DeviceError as error:
                bases += [] if silence else [base]
                silence = error
        place = f"unit {self.number} at {self.link.address}"
        raise silence or DeviceError(f"{place} is not SunSpec, or its map has another base")


def _parts(point: Point) -> tuple[range, ...]:
    """Its value and its scale factor."""
    value = range(point.offset, point.offset + point.size)
    return (value,) if point.scale is None else (value, range(point.scale, point.scale + 1))


def _joined(parts: Iterable[range]) -> list[range]:
    """The fewest requests, each from the start of one point to the end of another."""
    spans: list[range] = []
    for part in sorted(parts, key=lambda part: part.start):
        if spans and part.stop - spans[-1].start <= _MOST_REGISTERS:
            spans[-1] = range(spans[-1].start, part.stop)
        else:
            spans.append(part)
    return spans
