"""Finding the series in a table: one a column, or one a label."""

import re
from collections import defaultdict
from dataclasses import dataclass

from hushgrid.importers.meter.names import (
    channels_of,
    is_other,
    names_a_flow,
    parted,
    without_parts,
    words,
)
from hushgrid.importers.meter.readings import Hints, one_meter
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import quoted
from hushgrid_core.io.headings import UNITS, Heading, Unit, unit_in
from hushgrid_core.io.numbers import is_missing, looks_numeric
from hushgrid_core.io.table import Table
from hushgrid_core.io.timeline import time_columns

_LABELS = re.compile(
    r"entity id|register|(flow )?direction|(read(ing)? )?type|channel|con(sumption)? \w*gen\w*"
)
# Only a utility's export names the point of connection.
_POINTS = re.compile(
    r"nmi|mpan|mprn|ean( code)?|cups|cpe|pod|pdl|prm|zahlpunkt\w*|malepunkt\w*( id)?"
    r"|identifiant prm|esiid|mittauspiste\w*( tunnus)?"
)
_METERS = re.compile(rf"meter( (id|number|serial( number)?))?|contador|{_POINTS.pattern}")
_UNITS = re.compile(
    r"units?( of measure(ment)?)?|uom|\w*einheit|eenheid|\w*enhe[dt]|uni(te|ta|dade?)"
    r"|jedno[st]+ka|yksikko"
)
_UNIT_ABOVE = re.compile(
    rf"(?:(?:{_UNITS.pattern}|(?:all |alle )?(?:values|werte|waarden|valeurs)(?: are)? [ie]n)\W+)?"
    r"([km]?wh?)\W*"
)
_VALUES = re.compile(
    r"|state|(read )?value|volume|quantity|(total )?(act(ive)? )?(energy|power)"
    r"|(meter )?reading|wert|valeur|waarde|valore?|menge|m(æ|a|e)ngde?|maara|wartosc|hodnota"
    r"|electricity|elektriciteit|stroo?m"
)
_NUMBERING = re.compile(r".*\b(id|number|nr|no|code|serial)|inv ver|year|month|day|duration")
_MOST_LABELS = 20


@dataclass(frozen=True, eq=False)
class Source:
    """One series: a column of a table that holds only this series' rows."""

    name: str
    table: Table
    column: int
    unit: Unit | None
    is_sensor: bool = False
    has_own_unit: bool = False


def sources_in(table: Table, hints: Hints) -> list[Source]:
    if (column := column_named(table, _METERS)) is not None:
        meters = _rows_by(table, column)
        table = table.select(meters[one_meter(list(meters), hints, table.file)])
    elif hints.meter is not None:
        raise InputError(Problem(table.file, "", "names no meters in a column; leave out --meter"))
    label = _column_of_flows(table)
    label = column_named(table, _LABELS) if label is None else label
    label = _column_between_twins(table) if label is None else label
    if label is None:
        return _columns(table, "", is_sensor=False)
    is_sensor = words(table.headings[label].text) == "entity id"
    labels = _rows_by(table, label)
    return [
        source
        for name, rows in labels.items()
        for source in _columns(table.select(rows), name, is_sensor, alone=len(labels) == 1)
    ]


def is_of_utility(table: Table) -> bool:
    above = (words(cell) for row in table.above for cell in row)
    return column_named(table, _POINTS) is not None or any(map(_POINTS.fullmatch, above))


def flow_above(table: Table) -> str:
    """The one cell above the headings that is just a word for a flow, if there is one."""
    cells = list({cell for row in table.above for cell in row if words(cell).isalpha()})
    flows = list(filter(names_a_flow, cells))
    return flows[0] if len(flows) == 1 else ""


def _column_of_flows(table: Table) -> int | None:
    """One whose cells tell flows apart, whatever its heading."""
    plain = any(
        _VALUES.fullmatch(words(heading.stem)) and has_numbers(table, column)
        for column, heading in enumerate(table.headings)
    )
    for column in range(len(table.headings)) if plain else ():
        labels = list(dict.fromkeys(table.cells(column)))
        if len(labels) <= _MOST_LABELS and len(set(channels_of(labels)) - {None}) > 1:
            return column
    return None


def _column_between_twins(table: Table) -> int | None:
    """Where most times have several rows: one of flows or tariffs that tells those apart."""
    moments = moments_of(table)
    distinct = len(set(moments))
    for column in range(len(table.headings)) if 3 * distinct <= 2 * len(moments) else ():
        cells = table.cells(column)
        labels = list(set(cells))
        if (
            len(labels) <= _MOST_LABELS
            and all(map(_is_flow_or_tariff, labels))
            and 2 * len(set(zip(moments, cells, strict=True))) >= 3 * distinct
        ):
            return column
    return None


def _is_flow_or_tariff(label: str) -> bool:
    """A bare letter or number may be another meter's name."""
    is_tariff = not without_parts(label) and bool(re.search(r"[^\W\d]\w", label))
    return is_tariff or channels_of([label]) != [None]


def moments_of(table: Table) -> list[tuple[str, ...]]:
    """Each row's time, as it is written."""
    starts, ends = time_columns(table)
    return list(zip(*map(table.cells, starts or ends), strict=True))


def _columns(table: Table, label: str, is_sensor: bool, *, alone: bool = True) -> list[Source]:
    sources = []
    for column, heading in enumerate(table.headings):
        numbering = _METERS.fullmatch(plain := words(heading.text)) or _NUMBERING.fullmatch(plain)
        numbering = numbering or re.fullmatch(r"\d{12,}", table.rows[0][column])
        own = _unit_named(heading.text)
        if (not own and (heading.has_other_unit or numbering)) or not has_numbers(table, column):
            continue
        name = heading.text
        if label and _VALUES.fullmatch(words(heading.stem)):
            name = label
        elif label and not alone and channels_of([label, heading.stem]) != [None, None]:
            name = f"{label} {heading.text}"
        own, stated = own or _unit_named(name), _stated_unit(table, column)
        unit = own or unit_in(stated)
        if unit and is_other(name) and not is_other(with_unit := f"{name} ({unit.name})"):
            name = with_unit
        if unit or not stated:
            sources.append(Source(name, table, column, unit, is_sensor, bool(own or name == label)))
    return sources


def has_numbers(table: Table, column: int) -> bool:
    return any(looks_numeric(row[column]) for row in table.rows)


def _unit_named(name: str) -> Unit | None:
    """At its end, or as a word within it. A price per kWh is none, and nor is a lone W."""
    within = re.search(r"(?<![a-z/])(?<!per )([km]wh?|wh)(?![a-z])", parted(name))
    return Heading.of(name).unit or (UNITS[within[0]] if within else None)


def _stated_unit(table: Table, column: int) -> str:
    """The unit that the next column of units gives, or any, or else a cell above the headings."""
    found = [n for n, each in enumerate(table.headings) if _UNITS.fullmatch(words(each.text))]
    found = found or [n for n, cell in enumerate(table.rows[0]) if cell.lower() in ("wh", "kwh")]
    if not found:
        above = (_UNIT_ABOVE.fullmatch(cell.lower()) for row in table.above for cell in row)
        units = {stated.groups()[-1] for stated in above if stated}
        return units.pop() if len(units) == 1 else ""
    cells = table.cells(own := next((n for n in found if n > column), found[-1]))
    written = list({c.lower(): c for c in dict.fromkeys(cells) if not is_missing(c)}.values())
    if len(written) > 1:
        message = f"mixes the units {quoted(written)}; keep the rows of one"
        raise InputError(table.problem(cells.index(written[1]), own, message))
    return written[0] if written else ""


def is_plain_value(source: Source) -> bool:
    """Whether its name says no more than that it is a figure."""
    name = re.sub(r"\([^()]*tarif[^()]*\)", "", source.name, flags=re.IGNORECASE)
    return bool(_VALUES.fullmatch(without_parts(name)))


def column_named(table: Table, names: re.Pattern[str]) -> int | None:
    found = (i for i, heading in enumerate(table.headings) if names.fullmatch(words(heading.text)))
    return next(found, None)


def _rows_by(table: Table, column: int) -> dict[str, list[int]]:
    groups: dict[str, list[int]] = defaultdict(list)
    spelling: dict[str, str] = {}
    for row, cell in enumerate(table.cells(column)):
        groups[spelling.setdefault(cell.casefold(), cell)].append(row)
    return groups
