"""Where a chart's axes begin and end, and where their ticks go."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from hushgrid_core.model.horizon import Horizon
from hushgrid_core.units import DAY_MINUTES
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.content import Axis, Band, Chart, Pen, Series, Shape, Tick

_MOST_TICKS = 6
_MOST_POINTS = 400
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)
_REACH = 0.75  # of the data's range: a bound that holds by more than this would flatten them
_MARGIN = 0.06
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def time_axis(horizon: Horizon, now: datetime | None = None, *, dots: bool = False) -> Axis:
    """In slots, with ticks at round local times. `dots` sit in the middle of their slots."""
    at = [slot + 0.5 for slot in range(horizon.slots)] if dots else range(horizon.slots + 1)
    position = horizon.position_of(now) if now else -1.0
    return Axis(
        f"Local time ({words.zone(horizon.start)})",
        tuple(at),
        tuple(_time_ticks(horizon)),
        position if 0 <= position <= horizon.slots else None,
    )


def thinned(count: int) -> list[int]:
    """As many indices below `count` as a chart can show, with the first and the last."""
    return sorted({*range(0, count, math.ceil(count / _MOST_POINTS) or 1), count - 1} - {-1})


def round_axis(rounds: Sequence[int]) -> Axis:
    step = max(1, round(_round_step(rounds[-1] / (_MOST_TICKS - 1))))
    ticks = (Tick(at, f"{at:,}") for at in range(0, rounds[-1] + 1, step))
    return Axis("Round", tuple(rounds), tuple(ticks))


def x_end(chart: Chart) -> float:
    return max(chart.x.at[-1] + 0.5 * (chart.shape is Shape.DOTS), 1.0)


@dataclass(frozen=True)
class Scale:
    """A chart's y axis. On a logarithmic one, every height is a power of ten's exponent."""

    low: float
    high: float
    ticks: tuple[Tick, ...]
    log: bool

    @classmethod
    def of(cls, chart: Chart) -> "Scale":
        data, floors, ceilings = list[float](), list[float](), list[float]()
        for series in chart.series_and_bounds:
            known = (y for y in _heights(series, chart.log) if not math.isnan(y))
            {Pen.LOWER_LIMIT: floors, Pen.UPPER_LIMIT: ceilings}.get(series.pen, data).extend(known)
        low, high = min(data, default=0.0), max(data, default=0.0)
        if chart.log:
            low, high = math.floor(low), math.floor(high) + 1
            powers = range(high, low - 1, -math.ceil((high - low) / (_MOST_TICKS - 1)))
            ticks = (Tick(power, f"10{str(power).translate(_SUPERSCRIPTS)}") for power in powers)
            return cls(low, high, tuple(ticks), log=True)
        if chart.unit != "pu":  # a voltage is the one thing that is never near 0
            low, high = min(low, 0.0), max(high, 0.0)
        reach = _REACH * (high - low) or math.inf
        near = [low, high, *(y for y in floors if y >= low - reach)]
        near += (y for y in ceilings if y <= high + reach)
        margin = _MARGIN * max(max(near) - min(near), 0.01)
        low, high = min(near) - margin, max(near) + margin
        step = _round_step((high - low) / (_MOST_TICKS + 1))
        decimals = max(0, -math.floor(math.log10(step)))
        multiples = range(math.ceil(low / step), math.floor(high / step) + 1)
        ticks = (Tick(n * step, words.number(n * step, decimals)) for n in multiples)
        return cls(low, high, tuple(ticks), log=False)

    def heights(self, series: Series) -> list[float]:
        """NaN in a gap, and where a limit is off the chart."""
        return [y if self.low <= y <= self.high else math.nan for y in _heights(series, self.log)]

    def clipped(self, band: Band) -> tuple[list[float], list[float]]:
        """The heights of the part of a band that is on the chart. NaN in a gap."""
        lows, highs = list[float](), list[float]()
        for low, high in zip(*(_heights(bound, self.log) for bound in band.bounds), strict=True):
            gap = math.isnan(low) and math.isnan(high)
            lows.append(low if gap or low > self.low else self.low)
            highs.append(high if gap or high < self.high else self.high)
        return lows, highs


def corners(chart: Chart, heights: Iterable[float]) -> list[tuple[float, float]]:
    """Of the line through one height a value, as x and y."""
    if chart.shape is not Shape.STEPS:
        return list(zip(chart.x.at, heights, strict=True))
    return [(x, y) for ends, y in zip(pairwise(chart.x.at), heights, strict=True) for x in ends]


def _heights(series: Series, log: bool) -> Iterator[float]:
    for value in series.values:
        if value is None or (log and value <= 0):
            yield math.nan
        else:
            yield math.log10(value) if log else value


def _round_step(least: float) -> float:
    power = 10.0 ** math.floor(math.log10(least))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least)


def _time_ticks(horizon: Horizon) -> Iterator[Tick]:
    least = horizon.slots * horizon.step_minutes / (_MOST_TICKS - 1)
    days = math.ceil(least / DAY_MINUTES)
    step = next((minutes for minutes in _TICK_MINUTES if minutes >= least), days * DAY_MINUTES)
    # Adding to a zoned time moves the wall clock, so ticks stay round when the clocks change.
    moment = horizon.start.replace(hour=0, minute=0, second=0, microsecond=0)
    while (at := horizon.position_of(moment)) <= horizon.slots:
        exists = datetime.fromtimestamp(moment.timestamp(), moment.tzinfo).time() == moment.time()
        if at >= 0 and exists:
            yield Tick(at, f"{moment:%H:%M}" if moment.hour or moment.minute else words.day(moment))
        moment += timedelta(minutes=step)
