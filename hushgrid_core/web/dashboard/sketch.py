"""A chart in plain SVG, for services that cannot afford a plotting library.

Positions are percentages, so the chart stretches to any width while its text keeps its size.
"""

import math
from collections.abc import Iterator
from itertools import groupby

import htpy as h

from hushgrid_core.web.pages.axes import Scale, back_to_front, points, x_range
from hushgrid_core.web.pages.content import Chart
from hushgrid_core.web.pages.palette import GRID, INK, PENS, ZERO


def sketch(chart: Chart, scale: Scale) -> h.Element:
    end = x_range(chart)[1]

    def across(x: float) -> float:
        return round(100 * x / end, 2)

    def down(y: float) -> float:
        return round(100 * (scale.high - y) / (scale.high - scale.low), 2)

    def upright(x: float, colour: str) -> h.Element:
        return h.line(x1=f"{across(x)}%", x2=f"{across(x)}%", y2="100%", stroke=colour)

    def axes() -> Iterator[h.Element]:
        yield h.text(x=-46, y=-12)[chart.y_label]
        yield h.text(x="50%", y="100%", dy=39, text_anchor="middle")[chart.x.label]
        for tick in chart.x.ticks:
            yield upright(tick.at, GRID)
            yield h.text(x=f"{across(tick.at)}%", y="100%", dy=21, text_anchor="middle")[tick.label]
        for tick in scale.ticks:
            y, colour = f"{down(tick.at)}%", GRID if tick.at or scale.log else ZERO
            yield h.line(x2="100%", y1=y, y2=y, stroke=colour)
            yield h.text(x=-6, y=y, dy=4, text_anchor="end")[tick.label]

    def curves() -> Iterator[h.Element]:
        for series in back_to_front(chart):
            stroke, corners = PENS[series.pen], zip(*points(chart, scale, series), strict=True)
            for gap, run in groupby(corners, lambda corner: math.isnan(corner[1])):
                if gap:
                    continue
                places = [(across(x), down(y)) for x, y in run]
                path = "M" + " ".join(f"{x:g},{y:g}" for x, y in places)
                if stroke.fill:
                    area = f"{path}V{down(0)}H{places[0][0]}"
                    yield h.path(d=area, fill=stroke.colour, opacity=f"{stroke.fill}")
                yield h.path(stroke.attributes(), d=path, fill="none")

    stretched = h.svg(viewBox="0 0 100 100", preserveAspectRatio="none", overflow="visible")
    now = chart.x.now is not None and (
        upright(chart.x.now, INK),
        h.text(".now", x=f"{across(chart.x.now)}%", y=11, text_anchor="middle")["now"],
    )
    return h.svg(".sketch")[axes(), stretched[curves()], now]
