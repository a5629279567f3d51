"""Tables from a utility's or an inverter maker's portal, Green Button CSV and Home Assistant."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from hushgrid.importers.meter.layouts import Source, is_plain_value, one_interval_a_row, sources_in
from hushgrid.importers.meter.names import are_parts, channels_of, is_other
from hushgrid.importers.meter.readings import Channel, Export, Hints, Readings
from hushgrid.importers.meter.values import Values
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import Findings, quoted, shown, suggestion
from hushgrid_core.io.headings import Heading, name_key
from hushgrid_core.io.numbers import looks_numeric
from hushgrid_core.io.table import Table, read_table
from hushgrid_core.io.timeline import Timeline, drop_repeats, read_timeline

_CHOOSE = "--column NAME=load, pv, import, export or net"


def read_portal(text: str, file: str, hints: Hints, findings: Findings) -> Export:
    table, marks_end = read_table(text, file, findings), hints.marks_end
    if by_interval := one_interval_a_row(table):
        table, marks_end = by_interval[0], by_interval[1] if marks_end is None else marks_end
    sources = sources_in(table, hints)
    if not sources:
        message = "has no numbers of electricity in W, kW, Wh or kWh; check what was exported"
        raise InputError(Problem(file, "", message))
    for column, heading in enumerate(table.headings):
        if heading.unit and not any(looks_numeric(row[column]) for row in table.rows):
            findings.warn(Problem(file, shown(heading.text), "holds no numbers, and is left out"))
    chosen = _named(sources, hints, file) if hints.columns else _recognised(sources, file, findings)
    timelines: dict[Table, Timeline] = {}
    readings = []
    for source, channel in chosen:
        if source.table not in timelines:
            timelines[source.table] = _timeline(source, hints, marks_end, findings)
        values = Values(source, timelines[source.table], hints, findings)
        readings.append(Readings.of(channel, source.name, values.spans()))
    zone = next(iter(timelines.values())).offset or hints.zone
    return Export("Home Assistant history" if sources[0].is_sensor else "table", readings, zone)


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


def _recognised(
    sources: list[Source], file: str, findings: Findings
) -> list[tuple[Source, Channel]]:
    channels = channels_of([Heading.of(source.name).stem for source in sources])
    chosen = [(source, kind) for source, kind in zip(sources, channels, strict=True) if kind]
    if not chosen:
        plain = [source for source in sources if is_plain_value(source)]
        plain = [source for source in plain if source.unit] or plain
        if len(plain) != 1:
            names = f"it has {quoted([source.name for source in sources])}"
            message = f"no column is named as load, PV, import or export ({names}); add {_CHOOSE}"
            raise InputError(Problem(file, "", message))
        message = f"{shown(plain[0].name)} is taken to be import; if it is not, add {_CHOOSE}"
        findings.warn(Problem(file, "", message))
        return [(plain[0], Channel.IMPORT)]
    for channel in Channel:
        rivals = [source for source, kind in chosen if kind is channel]
        # A portal often gives energy and the mean power that follows from it.
        energy = [source for source in rivals if source.unit and source.unit.is_energy]
        if energy and all(source.unit for source in rivals):
            chosen = [(s, kind) for s, kind in chosen if kind is not channel or s in energy]
            rivals = energy
        if len(rivals) > 1 and not are_parts([Heading.of(source.name).stem for source in rivals]):
            found = f"{quoted([source.name for source in rivals])} could each be the {channel}"
            raise InputError(Problem(file, "", f"{found}; name those to read, each with {_CHOOSE}"))
    used = [source for source, _ in chosen]
    unread = [s.name for s in sources if s not in used and (s.unit or s.is_sensor)]
    if unread := [name for name in unread if not is_other(name)]:
        message = f"{quoted(unread)} left out; to choose what is read, use {_CHOOSE}"
        findings.warn(Problem(file, "", message))
    return chosen


def _timeline(source: Source, hints: Hints, marks_end: bool | None, findings: Findings) -> Timeline:
    table, zone = source.table, hints.zone or UTC
    order_fix = "add --date-order dmy or --date-order mdy"
    timeline = read_timeline(table, zone, order=hints.date_order, order_fix=order_fix)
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
