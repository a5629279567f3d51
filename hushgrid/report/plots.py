"""A page as a file that opens offline, with its charts drawn by matplotlib as inline SVG."""

import io
import re
from typing import Any

import htpy as h
import matplotlib.style
import numpy as np
from markupsafe import Markup
from matplotlib.figure import Figure

from hushgrid_core.web.pages.axes import Scale, back_to_front, points, x_range
from hushgrid_core.web.pages.content import Chart, Page, Shape
from hushgrid_core.web.pages.markup import as_html
from hushgrid_core.web.pages.palette import GRID, MUTED, PENS, ZERO

# No script at all. matplotlib styles each element inline.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; base-uri 'none'"
_WIDTH, _HEIGHT = 440, 234  # in points, which the page shows at about a pixel each
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 22, 28, 46
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "hushgrid",
    "font.family": "DejaVu Sans",  # only to measure text; the page's own font shows it
    "font.size": 12,
    "text.parse_math": False,
    "text.color": MUTED,
    "lines.scale_dashes": False,
    "lines.solid_capstyle": "butt",
}


def report_html(page: Page) -> str:
    policy = h.meta(http_equiv="Content-Security-Policy", content=_POLICY)
    with matplotlib.style.context(["default", _STYLE]):  # whatever the user's matplotlibrc says
        return as_html(page, _Plotter(), policy)


class _Plotter:
    """Draws every chart on one pair of axes, since making axes takes longer than drawing."""

    def __init__(self) -> None:
        self._figure = Figure((_WIDTH / 72, _HEIGHT / 72), frameon=False)
        size = 1 - (_LEFT + _RIGHT) / _WIDTH, 1 - (_TOP + _BOTTOM) / _HEIGHT
        self._axes = axes = self._figure.add_axes((_LEFT / _WIDTH, _BOTTOM / _HEIGHT, *size))
        axes.set(frame_on=False, axisbelow=True, autoscale_on=False)
        axes.grid(color=GRID, linewidth=1, clip_on=False)
        axes.tick_params(bottom=False, left=False, length=0, pad=6, labelcolor=MUTED)
        axes.tick_params("x", pad=10)
        self._x_label = self._figure.text(_LEFT / _WIDTH + size[0] / 2, 0.025, "", ha="center")
        self._y_label = self._figure.text(0, 1 - 15 / _HEIGHT, "")

    def __call__(self, chart: Chart, scale: Scale) -> Markup:
        axes = self._axes
        for artist in (*axes.lines, *axes.patches):
            artist.remove()
        axes.set_xticks([t.at for t in chart.x.ticks], [t.label for t in chart.x.ticks])
        axes.set_yticks([t.at for t in scale.ticks], [t.label for t in scale.ticks])
        axes.set(xlim=x_range(chart), ylim=(scale.low, scale.high))
        self._x_label.set_text(chart.x.label)
        self._y_label.set_text(chart.y_label)
        if scale.low < 0 < scale.high and not scale.log:
            axes.plot(x_range(chart), (0, 0), color=ZERO, linewidth=1, clip_on=False)

        for series in back_to_front(chart):
            (x, y), stroke = points(chart, scale, series), PENS[series.pen]
            look: dict[str, Any] = {"color": stroke.colour, "clip_on": False}
            if stroke.fill:
                area = [x[0], *x, x[-1]], [0, *np.nan_to_num(y), 0]
                axes.fill(*area, alpha=stroke.fill, linewidth=0, **look)
            if chart.shape is Shape.DOTS or len(x) == 1:
                axes.plot(x, y, "o", markersize=3.5, markeredgewidth=0, **look)
            else:
                axes.plot(x, y, linewidth=stroke.width, dashes=stroke.dashes, **look)

        drawn = io.StringIO()
        self._figure.savefig(drawn, format="svg")
        return Markup(f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}">{_slimmed(drawn.getvalue())}</svg>')


def _slimmed(svg: str) -> str:
    """The drawing alone: no prologue, no ids that every chart would repeat, and fewer digits."""
    drawing = svg[svg.index('<g id="figure_1"') : svg.rindex("</svg>")]
    drawing = re.sub(r'<g id="[^"]*"', "<g", drawing)
    drawing = re.sub(
        r' d="[^"]*"', lambda d: re.sub(r"(\.\d)\d+|\s(?=\s)|\n", r"\1", d[0]), drawing
    )
    return re.sub(r">\s+<", "><", drawing)
