"""A chart in plain SVG.

Positions are percentages, so the chart stretches to any width while its text keeps its size.
"""

import math
from collections.abc import Iterable, Iterator
from itertools import groupby

import htpy as h

from hushgrid_core.web.pages.axes import Scale, corners, x_end
from hushgrid_core.web.pages.content import Band, Chart, Series, Shape
from hushgrid_core.web.pages.palette import BAND, GRID, INK, PENS, ZERO, Stroke

_Place = tuple[float, float]


def draw_chart(chart: Chart, scale: Scale) -> h.Element:
    canvas = _Canvas(chart, scale)
    # A plan that sits on its limit is drawn over it.
    back_to_front = sorted(chart.series, key=lambda series: not series.pen.is_limit)
    stretched = h.svg(viewBox="0 0 100 100", preserveAspectRatio="none", overflow="visible")
    return h.svg(".chart")[
        canvas.axes(),
        stretched[map(canvas.band, chart.bands), map(canvas.curve, back_to_front)],
        map(canvas.dots, chart.series),
        canvas.now(),
    ]


class _Canvas:
    def __init__(self, chart: Chart, scale: Scale) -> None:
        self._chart, self._scale, self._end = chart, scale, x_end(chart)

    def axes(self) -> Iterator[h.Element]:
        chart, scale = self._chart, self._scale
        yield h.text(x=-48, y=-12)[chart.y_label]
        yield h.text(x="50%", y="100%", dy=39, text_anchor="middle")[chart.x.label]
        for tick in chart.x.ticks:
            x = f"{self._across(tick.at)}%"
            yield h.line(x1=x, x2=x, y2="100%", stroke=GRID)
            yield h.text(x=x, y="100%", dy=21, text_anchor="middle")[tick.label]
        for tick in scale.ticks:
            y, colour = f"{self._down(tick.at)}%", GRID if tick.at or scale.log else ZERO
            yield h.line(x2="100%", y1=y, y2=y, stroke=colour)
            yield h.text(x=-6, y=y, dy=4, text_anchor="end")[tick.label]

    def now(self) -> Iterator[h.Element]:
        if self._chart.x.now is not None:
            x = f"{self._across(self._chart.x.now)}%"
            yield h.line(x1=x, x2=x, y2="100%", stroke=INK)
            early = self._chart.x.now < self._end / 2  # the label keeps clear of both edges
            dx, anchor = (4, "start") if early else (-4, "end")
            yield h.text(".now", x=x, dx=dx, y=11, text_anchor=anchor)["now"]

    def band(self, band: Band) -> Iterator[h.Element]:
        """The shade runs to the chart's edge, without an outline, where its bound lies beyond."""
        for low, high in zip(*map(self._runs, self._scale.clipped(band)), strict=True):
            yield _area(BAND, f"{_path([*low, *reversed(high)])}Z")
        for bound in band.bounds:
            yield from (_line(BAND, run) for run in self._runs(self._scale.heights(bound)))

    def curve(self, series: Series) -> Iterator[h.Element]:
        stroke = PENS[series.pen]
        for run in self._runs(self._scale.heights(series)):
            if len(run) > 1:
                if stroke.fill:
                    yield _area(stroke, f"{_path(run)}V{self._down(0):g}H{run[0][0]:g}")
                yield _line(stroke, run)

    def dots(self, series: Series) -> Iterator[h.Element]:
        """Outside the stretched part, so that they stay round."""
        for (x, y), *rest in self._runs(self._scale.heights(series)):
            if not rest:
                yield h.circle(cx=f"{x}%", cy=f"{y}%", r="1.8", fill=PENS[series.pen].colour)

    def _runs(self, heights: Iterable[float]) -> Iterator[list[_Place]]:
        """The places that are joined up: those between two gaps, or each dot by itself."""
        for gap, run in groupby(corners(self._chart, heights), lambda at: math.isnan(at[1])):
            if not gap:
                places = [(self._across(x), self._down(y)) for x, y in run]
                yield from ([p] for p in places) if self._chart.shape is Shape.DOTS else [places]

    def _across(self, x: float) -> float:
        return round(100 * x / self._end, 2)

    def _down(self, y: float) -> float:
        return round(100 * (self._scale.high - y) / (self._scale.high - self._scale.low), 2)


def _line(stroke: Stroke, places: list[_Place]) -> h.Element:
    return h.path(stroke.attributes(), d=_path(places), fill="none")


def _area(stroke: Stroke, path: str) -> h.Element:
    return h.path(d=path, fill=stroke.colour, opacity=f"{stroke.fill}")


def _path(places: list[_Place]) -> str:
    """A level stretch is one move, however many slots it lasts."""
    moves, last_x = list[str](), math.nan
    for y, level in groupby(places, lambda place: place[1]):
        first, *rest = (x for x, _ in level)
        moves.append(f"V{y:g}" if first == last_x else f"{'L' if moves else 'M'}{first:g},{y:g}")
        moves += (f"H{x:g}" for x in rest[-1:])
        last_x = rest[-1] if rest else first
    return "".join(moves)
