"""A page as one HTML document that needs nothing else. htpy escapes every string."""

import base64
import hashlib
import math
import re
from collections.abc import Callable, Iterator
from functools import cache
from importlib.resources import files
from itertools import zip_longest

import htpy as h
from markupsafe import Markup

from hushgrid_core.web.pages.axes import Scale
from hushgrid_core.web.pages.content import Chart, Diagram, Page, Section, Shape, Table, Tile, Tone
from hushgrid_core.web.pages.diagram import draw_diagram
from hushgrid_core.web.pages.palette import GRADES, PENS, Stroke

Plotter = Callable[[Chart, Scale], h.Node]

# A tone never rests on colour alone.
_MARKS = {Tone.PLAIN: "i", Tone.GOOD: "✓", Tone.WARN: "!", Tone.BAD: "✕"}
_NUMBER = re.compile(r"(−?[\d,.]+( \S{1,3})?)?")


@cache
def stylesheet() -> str:
    return files("hushgrid_core.web.pages").joinpath("page.css").read_text("utf-8")


def hash_source(text: str) -> str:
    """How a Content-Security-Policy names one inline script or stylesheet."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"


def as_html(page: Page, plot: Plotter, head: h.Node = None) -> str:
    status = page.status
    return str(
        h.html(lang="en")[
            h.head[
                h.meta(charset="utf-8"),
                head,
                h.meta(name="viewport", content="width=device-width, initial-scale=1"),
                h.title[f"{page.title}: {status.headline} · hushgrid"],
                h.link(rel="icon", href="data:,"),
                h.style[Markup(stylesheet())],
            ],
            h.body[
                h.main[
                    h.header[
                        h.p(".kind")[h.b["hushgrid"], f" {page.kind}"],
                        h.h1[page.title],
                        h.p(".muted")[page.subtitle],
                    ],
                    h.div(class_=["status", status.tone])[
                        _mark(status.tone), h.div[h.h2[status.headline], h.p[status.detail]]
                    ],
                    h.dl(".tiles")[map(_tile, page.tiles)],
                    (_section(section, plot) for section in page.sections),
                    h.footer[page.notice],
                ]
            ],
        ]
    )


def _mark(tone: Tone) -> h.Element:
    return h.span(class_=["mark", tone], aria_hidden="true")[_MARKS[tone]]


def _tile(tile: Tile) -> h.Element:
    mark = tile.tone is not Tone.PLAIN and _mark(tile.tone)
    return h.div[
        h.dt[tile.label],
        h.dd(".value")[tile.value, tile.unit and h.small[f" {tile.unit}"], mark],
        h.dd(".muted")[tile.detail],
    ]


def _section(section: Section, plot: Plotter) -> h.Element:
    figures = [*map(_diagram, section.diagrams), *(_chart(c, plot) for c in section.charts)]
    return h.section[
        h.h2[section.title],
        section.text and h.p(".lead")[section.text],
        bool(figures) and h.div(".figures")[figures],
        map(_table, section.tables),
    ]


def _figure(title: str, legend: Iterator[h.Element], picture: h.Node, note: str) -> h.Element:
    return h.figure[
        h.figcaption[h.h3[title], h.ul(".legend")[legend]],
        h.div(role="img", aria_label=title)[picture],
        note and h.p(".note")[note],
    ]


def _diagram(diagram: Diagram) -> h.Element:
    legend = (_key(GRADES[key.grade], key.label) for key in diagram.keys)
    return _figure(diagram.title, legend, draw_diagram(diagram), diagram.note)


def _chart(chart: Chart, plot: Plotter) -> h.Element:
    scale, shown, beyond = Scale.of(chart), dict[tuple[str, Stroke], None](), dict[str, None]()
    for series in chart.series:
        if not all(map(math.isnan, scale.heights(series))):
            shown[series.label, PENS[series.pen]] = None
        elif series.pen.is_limit and (known := [v for v in series.values if v is not None]):
            beyond[f"{min(known, key=abs):,g}".replace("-", "−")] = None
    legend = (_key(stroke, label, chart.shape is Shape.DOTS) for label, stroke in shown)
    limits = "the limits of" if len(beyond) > 1 else "the limit of"
    far = f"Off the chart: {limits} {' and '.join(beyond)} {chart.unit}." if beyond else ""
    return _figure(chart.title, legend, plot(chart, scale), f"{chart.note} {far}".strip())


def _key(stroke: Stroke, label: str, dot: bool = False) -> h.Element:
    line = h.path(stroke.attributes(), d="M0 5H20")
    sample = h.circle(cx=10, cy=5, r=2, fill=stroke.colour) if dot else line
    return h.li[h.svg(width=20, height=10, aria_hidden="true")[sample], label]


def _table(table: Table) -> h.Element:
    """On a phone each row becomes a card, whose cells take their labels from `data-label`."""
    columns = zip_longest(*(row.cells for row in table.rows), fillvalue="")
    kinds = ["number" if all(map(_NUMBER.fullmatch, cells)) else None for cells in columns]
    headings = zip(table.columns, [None, *kinds[1:]], strict=False)
    return h.div(".table")[
        table.title and h.h3[table.title],
        h.table(".columns" if table.columns else ".facts")[
            bool(table.columns)
            and h.thead[h.tr[(h.th(scope="col", class_=kind)[name] for name, kind in headings)]],
            h.tbody[
                (
                    h.tr[
                        h.th(scope="row")[
                            row.tone is not Tone.PLAIN and _mark(row.tone), row.cells[:1]
                        ],
                        (
                            h.td(class_=label and kind, data_label=label)[cell]
                            for cell, kind, label in zip_longest(
                                row.cells[1:], kinds[1:], table.columns[1:]
                            )
                        ),
                    ]
                    for row in table.rows
                )
            ],
        ],
        table.note and h.p(".note")[table.note],
    ]
