"""Deciding which series are the household's flows. Where that is unsure, the user is asked."""

import numpy as np

from hushgrid.importers.meter.layouts import Source, is_of_utility, is_plain_value, moments_of
from hushgrid.importers.meter.names import are_parts, channels_of, is_other, route_of
from hushgrid.importers.meter.readings import Channel, Hints
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import Findings, quoted

_CHOOSE = "--column NAME=load, pv, import, export or net"
_FEWEST_ROUTES = 4  # with fewer, `PV to grid` is just a name for the export
_ALIKE = 0.02  # two series whose totals are this close are one flow, at two steps or rounded


def recognised(
    sources: list[Source], hints: Hints, file: str, findings: Findings
) -> list[tuple[Source, Channel]]:
    routes = [source for source in sources if route_of(source.name)]
    rest = [source for source in sources if source not in routes]
    if len(routes) < _FEWEST_ROUTES:
        return _by_name(sources, hints, file, findings)
    if left := [source.name for source in rest if source.unit or hints.unit]:
        why = f"left out, as the flows are added up from {quoted([s.name for s in routes])}"
        findings.warn(Problem(file, "", f"{quoted(left)} {why}; else use {_CHOOSE}"))
    return [(source, kind) for source in routes for kind in route_of(source.name)]


def _by_name(
    sources: list[Source], hints: Hints, file: str, findings: Findings
) -> list[tuple[Source, Channel]]:
    of_utility = all(is_of_utility(source.table) for source in sources)
    channels = channels_of([source.name for source in sources], of_utility=of_utility)
    found = {source: kind for source, kind in zip(sources, channels, strict=True) if kind}
    unread = [s for s in sources if s not in found and not is_other(s.name)]
    read = {source.table for source in found}
    unknown = [
        s
        for s in unread
        if s.unit
        or s.is_sensor
        or hints.unit
        or is_plain_value(s)
        or (read and s.table not in read)
    ]
    if set(found.values()) <= {Channel.EXPORT} and (drawn := _unnamed(unknown, alone=not found)):
        names = quoted([source.name for source in drawn])
        findings.warn(
            Problem(file, "", f"{names} is taken to be import; if it is not, add {_CHOOSE}")
        )
        found |= dict.fromkeys(drawn, Channel.IMPORT)
        unknown = [source for source in unknown if source not in drawn]
    if not found:
        names = f"it has {quoted([source.name for source in sources])}"
        message = f"no column is named as load, PV, import or export ({names}); add {_CHOOSE}"
        raise InputError(Problem(file, "", message))
    if not _is_whole(kinds := set(found.values())):
        unknown += [s for s in unread if s not in (*found, *unknown) and _has_fractions(s)]
    if unknown:
        names, alone = quoted([source.name for source in unknown]), kinds == {Channel.EXPORT}
        if not _is_whole(kinds) and any(alone or s.has_own_unit or hints.unit for s in unknown):
            doubt = f"{names} may be the other direction of the {' and '.join(sorted(kinds))}"
            raise InputError(Problem(file, "", f"{doubt}; name those to read, each with {_CHOOSE}"))
        findings.warn(Problem(file, "", f"{names} left out; to choose what is read, use {_CHOOSE}"))
    others = [s.name for s in sources if is_other(s.name) and s.has_own_unit and _is_energy(s)]
    if others:
        message = f"{quoted(others)} left out, as no load, PV, import or export; else use {_CHOOSE}"
        findings.warn(Problem(file, "", message))
    by_channel = {kind: [s for s in found if found[s] is kind] for kind in Channel}
    return [(s, kind) for kind, rivals in by_channel.items() for s in _one_flow(rivals, kind, file)]


def _is_energy(source: Source) -> bool:
    return bool(source.unit and source.unit.is_energy)


def _has_fractions(source: Source) -> bool:
    """Unlike a flag or a count."""
    return bool(np.nansum(source.table.numbers(source.column)[0] % 1))


def _take_turns(rivals: list[Source]) -> bool:
    """Whether only one of them runs at a time, as tariffs do, whatever they are called."""
    if any(s.is_sensor or s.table.headings is not rivals[0].table.headings for s in rivals):
        return False
    running = [
        moment
        for source in rivals
        for moment, value in zip(
            moments_of(source.table), source.table.numbers(source.column)[0], strict=True
        )
        if value and not np.isnan(value)
    ]
    return len(set(running)) == len(running)


def _unnamed(unknown: list[Source], *, alone: bool) -> list[Source]:
    """A meter's plain energy, or its only figure, is what it delivered."""
    plain = [source for source in unknown if is_plain_value(source)]
    plain = [source for source in plain if source.unit] or plain
    with_units = [source for source in unknown if source.unit]
    return plain or (with_units if alone and len(with_units) == 1 else [])


def _is_whole(kinds: set[Channel]) -> bool:
    directions = kinds & {Channel.IMPORT, Channel.EXPORT}
    at_the_meter = Channel.NET in kinds or len(directions) == 2
    return at_the_meter or (not directions and len(kinds) == 2)


def _one_flow(rivals: list[Source], channel: Channel, file: str) -> list[Source]:
    """The series that add up to it."""
    # A portal often gives energy and the mean power that follows from it.
    energy = list(filter(_is_energy, rivals))
    if energy and all(source.unit for source in rivals):
        rivals = energy
    if len(rivals) < 2 or are_parts([source.name for source in rivals]):
        return rivals
    if _take_turns(rivals):
        return rivals
    values = {source: source.table.numbers(source.column)[0] for source in rivals}
    totals = {
        s: float(np.nansum(s.unit.kilo(each) if s.unit else each)) for s, each in values.items()
    }
    largest = max(rivals, key=lambda source: abs(totals[source]))
    whole, parts = totals[largest], [source for source in rivals if source is not largest]
    if all(abs(total - whole) <= _ALIKE * abs(whole) for total in totals.values()):
        return [max(rivals, key=lambda source: np.count_nonzero(~np.isnan(values[source])))]
    if abs(sum(map(totals.__getitem__, parts)) - whole) <= _ALIKE * abs(whole):
        return [largest]  # the total of the others
    found = f"{quoted([source.name for source in rivals])} could each be the {channel}"
    raise InputError(Problem(file, "", f"{found}; name those to read, each with {_CHOOSE}"))
