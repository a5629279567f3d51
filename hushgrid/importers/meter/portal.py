"""Tables from a utility's or an inverter maker's portal, Green Button CSV and Home Assistant."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from hushgrid.importers.meter.blocks import Block, blocks_of
from hushgrid.importers.meter.flows import recognised
from hushgrid.importers.meter.layouts import Source, flow_above, is_plain_value, sources_in
from hushgrid.importers.meter.names import words
from hushgrid.importers.meter.readings import Channel, Export, Hints, Readings
from hushgrid.importers.meter.shapes import (
    one_interval_a_row,
    one_number_a_row,
    with_numbered_hours,
    with_upper_headings,
    without_ends_in_cells,
    without_span_of_file,
    without_units_in_cells,
)
from hushgrid.importers.meter.values import Values
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import Findings, shown, suggestion
from hushgrid_core.io.headings import Heading, name_key
from hushgrid_core.io.numbers import looks_numeric
from hushgrid_core.io.table import Table, read_table
from hushgrid_core.io.timeline import Timeline, drop_repeats, read_timeline

_ORDER_FIX = "add --date-order dmy or --date-order mdy"


def read_portal(sheets: list[Block], file: str, hints: Hints, findings: Findings) -> Export:
    blocks = [block for sheet in sheets for block in blocks_of(sheet)]
    sources, marks_end = list[Source](), dict[Table, bool | None]()
    for block in blocks:
        table, own = read_table(block.text, block.file, findings), hints.marks_end
        if by_interval := one_interval_a_row(table):
            table, own = by_interval[0], by_interval[1] if own is None else own
        table = with_numbered_hours(
            without_ends_in_cells(one_number_a_row(table)), hints, _ORDER_FIX
        )
        table = with_upper_headings(without_span_of_file(without_units_in_cells(table)))
        title = block.title or ("" if hints.columns else flow_above(table))
        if len(blocks) == 1 and words(title) == "export":  # which any download may be called
            title = ""
        for source in sources_in(table, hints):
            titled = (block.title and len(blocks) > 1) or (title and is_plain_value(source))
            sources.append(replace(source, name=f"{title} {source.name}") if titled else source)
            marks_end[source.table] = own
        for column, heading in enumerate(table.headings):
            if heading.unit and not any(looks_numeric(row[column]) for row in table.rows):
                findings.warn(
                    Problem(file, shown(heading.text), "holds no numbers, and is left out")
                )
    if not sources:
        message = "has no numbers of electricity in W, kW, Wh or kWh; check what was exported"
        raise InputError(Problem(file, "", message))
    chosen = (
        _named(sources, hints, file)
        if hints.columns
        else recognised(sources, hints, file, findings)
    )

    timelines: dict[Table, Timeline] = {}
    for source, _ in chosen:
        if source.table not in timelines:
            timelines[source.table] = _timeline(source, hints, marks_end[source.table], findings)
    values = [Values(source, timelines[source.table], hints, findings) for source, _ in chosen]
    among_counters, readings = any(each.keeps_rising for each in values), []
    at_the_meter = [kind for _, kind in chosen if kind not in (Channel.LOAD, Channel.PV)]
    may_be_net = at_the_meter == [Channel.IMPORT] and not hints.columns
    for (source, channel), series in zip(chosen, values, strict=True):
        each = Readings.of(channel, source.name, series.spans(among_counters=among_counters))
        if (
            channel is Channel.EXPORT and each.energy_kwh.max(initial=0) <= 0
        ):  # written with a minus
            each = replace(each, energy_kwh=np.abs(each.energy_kwh))
        elif may_be_net and channel is Channel.IMPORT and _has_both_signs(each):
            message = "has both signs, so it is read as net; if it is not, use --column"
            findings.warn(Problem(file, shown(source.name), message))
            each = replace(each, channel=Channel.NET)
        readings.append(each)
    zone = next(iter(timelines.values())).offset or hints.zone
    return Export("Home Assistant history" if sources[0].is_sensor else "table", readings, zone)


def _has_both_signs(readings: Readings) -> bool:
    return bool(readings.energy_kwh.min(initial=0) < 0 < readings.energy_kwh.max(initial=0))


def _named(sources: list[Source], hints: Hints, file: str) -> list[tuple[Source, Channel]]:
    chosen = []
    for name, channel in hints.columns.items():
        alike = [s for s in sources if name_key(s.name) == name_key(name)]
        alike = alike or [s for s in sources if name_key(Heading.of(s.name).stem) == name_key(name)]
        if len(alike) != 1:
            found = "several columns" if alike else "no column of numbers"
            fix = "rename all but one" if alike else suggestion(name, [s.name for s in sources])
            raise InputError(Problem(file, "", f"has {found} called {shown(name)}; {fix}"))
        chosen.append((alike[0], channel))
    return chosen


def _timeline(source: Source, hints: Hints, marks_end: bool | None, findings: Findings) -> Timeline:
    table, zone = source.table, hints.zone or UTC
    timeline = read_timeline(table, zone, order=hints.date_order, order_fix=_ORDER_FIX)
    if source.is_sensor:
        # Of two states in one instant, the later stands.
        return timeline.without(np.append(np.diff(timeline.at_s) == 0, False))
    needs_zone = timeline.offset is None and hints.zone is None
    fix = "if the clocks went back, add --timezone" if needs_zone else "keep one"
    timeline = drop_repeats(table, timeline, fix)
    for row in timeline.rows[timeline.skipped][:1]:
        message = f"the clocks skip this time in {zone}, so such rows are added to the hour after; "
        message += "if the file keeps winter time all year, give that offset as --timezone"
        findings.warn(table.problem(row, timeline.column, message))
    if marks_end is None and not timeline.marks_end and _fills_days_by_ends(timeline, hints):
        message = "ends at midnight, so its times are taken to mark the end of each interval; "
        findings.warn(Problem(table.file, "", f"{message}if they do not, add --times-mark start"))
        marks_end = True
    return timeline if marks_end is None else replace(timeline, marks_end=marks_end)


def _fills_days_by_ends(timeline: Timeline, hints: Hints) -> bool:
    """Whether the rows run from one step after midnight to midnight itself."""
    if timeline.written_length_s is not None or timeline.at_s.size < 3:
        return False
    first, second = timeline.at_s[:2]
    zone = timeline.offset or hints.zone or UTC
    ends = (datetime.fromtimestamp(at_s, zone) for at_s in (2 * first - second, timeline.at_s[-1]))
    return second - first <= 3600 and all(end.hour == end.minute == 0 for end in ends)
