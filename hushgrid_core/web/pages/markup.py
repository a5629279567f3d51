"""A page as one HTML document that needs nothing else. htpy escapes every string."""

import base64
import hashlib
import math
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib.resources import files
from itertools import zip_longest

import htpy as h
from markupsafe import Markup

from hushgrid_core.prose import listed
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import Scale
from hushgrid_core.web.pages.chart import draw_chart
from hushgrid_core.web.pages.content import (
    Chart,
    Diagram,
    Entry,
    Field,
    Form,
    Page,
    Section,
    Shape,
    Table,
    Tile,
    Tone,
)
from hushgrid_core.web.pages.diagram import draw_diagram
from hushgrid_core.web.pages.palette import BAND, GRADES, PENS, Stroke

# A tone never rests on colour alone.
_MARKS = {Tone.PLAIN: "i", Tone.GOOD: "✓", Tone.WARN: "!", Tone.BAD: "✕"}
_LOCKED = (
    "These controls need a login. On this page's machine, run "
    "“hushgrid password --config FILE” with the service's config, and then reload."
)
_NUMBER = re.compile(r"(−?[\d,.]+( \S{1,3})?)?")


@cache
def _stylesheet() -> str:
    return files("hushgrid_core.web.pages").joinpath("page.css").read_text("utf-8")


def content_policy(script: str = "") -> str:
    """A Content-Security-Policy that admits the stylesheet, and a script with its own fetches."""

    def source(text: str) -> str:
        return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"

    live = f"script-src {source(script)}; connect-src 'self'; " if script else ""
    return (
        f"default-src 'none'; {live}style-src {source(_stylesheet())}; img-src data:; "
        "base-uri 'none'; form-action 'none'"
    )


def as_html(page: Page, script: str = "", token: str = "") -> str:
    """The script sends each form, with the `token`. Without one, forms are locked."""
    status = page.status
    return str(
        h.html(lang="en")[
            h.head[
                h.meta(charset="utf-8"),
                h.meta(http_equiv="Content-Security-Policy", content=content_policy(script)),
                h.meta(name="viewport", content="width=device-width, initial-scale=1"),
                h.title[f"{page.title}: {status.headline} · hushgrid"],
                h.link(rel="icon", href="data:,"),
                h.style[Markup(_stylesheet())],
                script and h.script[Markup(script)],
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
                    (_section(section, token) for section in page.sections),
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


def _section(section: Section, token: str) -> h.Element:
    figures = [*map(_diagram, section.diagrams), *map(_chart, section.charts)]
    return h.section[
        h.h2[section.title],
        section.text and h.p(".lead")[section.text],
        bool(figures) and h.div(".figures")[figures],
        map(_table, section.tables),
        bool(section.forms) and not token and h.p(".locked")[_LOCKED],
        bool(section.forms) and h.div(".figures")[(_form(form, token) for form in section.forms)],
    ]


def _form(form: Form, token: str) -> h.Element:
    hidden = {"token": token, "subject": form.subject}
    return h.form(method="post")[
        h.fieldset(disabled=not token)[
            h.legend[h.h3[form.title]],
            h.p(".note")[form.text],
            (h.input(type="hidden", name=name, value=value) for name, value in hidden.items()),
            h.div(".row")[map(_field, form.fields)],
            h.div(".row")[
                (
                    h.button(name="action", value=name, formnovalidate=index > 0)[label]
                    for index, (name, label) in enumerate(form.buttons)
                )
            ],
            h.output(role="alert"),
        ]
    ]


def _field(field: Field) -> h.Element:
    step = "any" if field.entry is Entry.NUMBER else None
    entry = h.input(type=field.entry, name=field.name, value=field.value, step=step, required=True)
    return h.label[field.label, entry]


def _figure(title: str, legend: Iterable[h.Element], picture: h.Node, note: str) -> h.Element:
    return h.figure[
        h.figcaption[h.h3[title], h.ul(".legend")[legend]],
        h.div(role="img", aria_label=title)[picture],
        note and h.p(".note")[note],
    ]


def _diagram(diagram: Diagram) -> h.Element:
    legend = (_key(_sample(GRADES[key.grade]), key.label) for key in diagram.keys)
    return _figure(diagram.title, legend, draw_diagram(diagram), diagram.note)


def _chart(chart: Chart) -> h.Element:
    scale = Scale.of(chart)
    shown = {
        (series.label, PENS[series.pen]): None
        for series in chart.series
        if not all(map(math.isnan, scale.heights(series)))
    }
    shade = h.rect(BAND.attributes(), width=20, height=10, fill=BAND.colour, fill_opacity="0.3")
    legend = (
        *(_key(_sample(stroke, chart.shape is Shape.DOTS), label) for label, stroke in shown),
        *(_key(shade, band.label) for band in chart.bands),
    )
    note = " ".join(filter(None, (chart.note, *_off_the_chart(chart, scale))))
    return _figure(chart.title, legend, draw_chart(chart, scale), note)


def _off_the_chart(chart: Chart, scale: Scale) -> Iterator[str]:
    """Names the limits and bounds that would have flattened the data."""
    beyond = dict[str, None]()
    for series in chart.series:
        known = [value for value in series.values if value is not None]
        if series.pen.is_limit and known and all(map(math.isnan, scale.heights(series))):
            beyond[f"{min(known, key=abs):,g}".replace("-", "−")] = None
    if beyond:
        limits = "limits" if len(beyond) > 1 else "limit"
        yield f"Off the chart: the {limits} of {' and '.join(beyond)} {chart.unit}."
    drawn = [series.values for series in chart.series]  # a bound that is a limit has been named
    for band in chart.bands:
        low, high = (
            [] if bound in drawn else [value for value in bound if value is not None]
            for bound in (band.low, band.high)
        )
        ends = min(low, default=scale.low), max(high, default=scale.high)
        if far := [words.number(end) for end in ends if not scale.low <= end <= scale.high]:
            yield f"The shade goes on beyond the chart, as far as {listed(far)} {chart.unit}."


def _sample(stroke: Stroke, dot: bool = False) -> h.Element:
    line = h.path(stroke.attributes(), d="M0 5H20")
    return h.circle(cx=10, cy=5, r=2, fill=stroke.colour) if dot else line


def _key(sample: h.Element, label: str) -> h.Element:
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
                            row.tone is not Tone.PLAIN and _mark(row.tone),
                            h.a(href=row.link)[row.cells[:1]] if row.link else row.cells[:1],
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
