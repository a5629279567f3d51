"""Spreading readings over equal slots, with their energy kept and their gaps left open."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo

import numpy as np

from hushgrid.importers.meter.readings import Channel, Export, Readings
from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.findings import Findings
from hushgrid_core.io.profiles import runs
from hushgrid_core.io.writing import csv_text

MAX_METER_SLOTS = 3_000_000
USUAL_STEP_MINUTES = 15

_GAPS_LISTED = 5


@dataclass(frozen=True, eq=False)
class MeterProfile:
    """Mean power in each slot, NaN in a gap. Without a zone, times are the file's local ones."""

    kind: str
    first_s: float
    step_minutes: int
    zone: tzinfo | None
    power_kw: dict[Channel, Floats]
    sources: dict[Channel, list[str]]
    warnings: tuple[Problem, ...] = ()

    @property
    def slots(self) -> int:
        return len(next(iter(self.power_kw.values())))

    def energy_kwh(self, channel: Channel) -> float:
        return float(np.nansum(self.power_kw[channel])) * self.step_minutes / 60

    def time_of(self, slot: int) -> str:
        moment = datetime.fromtimestamp(
            self.first_s + 60 * self.step_minutes * slot, self.zone or UTC
        )
        return (moment if self.zone else moment.replace(tzinfo=None)).isoformat()

    def csv(self) -> str:
        return csv_text(self._rows())

    def _rows(self) -> Iterator[list[str | float]]:
        yield ["time", *(f"{channel}_kw" for channel in self.power_kw)]
        table = np.column_stack(list(self.power_kw.values())).round(6) + 0.0
        for slot in np.flatnonzero(~np.isnan(table).all(axis=1)).tolist():
            values = table[slot].tolist()
            yield [self.time_of(slot), *("" if np.isnan(value) else value for value in values)]


def in_slots(
    export: Export, step_minutes: int | None, zone: tzinfo | None, file: str, findings: Findings
) -> MeterProfile:
    readings = _without_net([each for each in export.readings if each.start_s.size])
    if not readings:
        raise InputError(Problem(file, "", "holds no readings of electricity"))
    step_minutes = step_minutes or _own_step_minutes(readings)
    edges_s = _edges(readings, 60 * step_minutes, zone or UTC, file)
    power_kw, sources, partial = {}, {}, np.zeros(edges_s.size - 1, dtype=bool)
    for channel in Channel:
        if parts := [each for each in readings if each.channel is channel]:
            energy_kwh = sum(_spread(each, each.energy_kwh, edges_s) for each in parts)
            covered_s = sum(_spread(each, each.end_s - each.start_s, edges_s) for each in parts)
            power_kw[channel] = np.where(covered_s > 1e-3, energy_kwh * 60 / step_minutes, np.nan)
            sources[channel] = list(dict.fromkeys(each.source for each in parts))
            partial |= (covered_s > 1e-3) & (covered_s < 0.9 * 60 * step_minutes)
    profile = MeterProfile(export.kind, edges_s[0], step_minutes, zone, power_kw, sources)
    findings.warn(*(Problem(file, "", message) for message in _doubts(profile, partial)))
    return replace(profile, warnings=findings.close())


def _without_net(readings: list[Readings]) -> list[Readings]:
    """A net flow is split by its sign, unless the file also has the two directions."""
    given = {each.channel for each in readings}
    split = [
        replace(each, channel=channel, energy_kwh=np.maximum(sign * each.energy_kwh, 0))
        for each in readings
        for channel, sign in ((Channel.IMPORT, 1), (Channel.EXPORT, -1))
        if each.channel is Channel.NET and channel not in given
    ]
    return [each for each in readings if each.channel is not Channel.NET] + split


def _own_step_minutes(readings: list[Readings]) -> int:
    finest = min(readings, key=lambda each: each.usual_length_s)
    usual_s = finest.usual_length_s
    steady = np.mean(np.abs(finest.end_s - finest.start_s - usual_s) <= 0.1 * usual_s) > 0.8
    steps = np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 240, 360, 720, 1440])
    nearest = int(steps[np.abs(60 * steps - usual_s).argmin()])
    return nearest if (steady and usual_s >= 55) or usual_s > 900 else USUAL_STEP_MINUTES


def _edges(readings: list[Readings], step_s: int, zone: tzinfo, file: str) -> Floats:
    """Slots count from local midnight, unless readings of the same length keep another beat."""
    first_s = min(each.start_s[0] for each in readings)
    last_s = max(each.end_s[-1] for each in readings)
    if not all(((each.start_s - first_s) % step_s == 0).all() for each in readings):
        midnight = datetime.fromtimestamp(first_s, zone).replace(hour=0, minute=0, second=0)
        first_s -= (first_s - int(midnight.timestamp())) % step_s
    slots = int(np.ceil((last_s - first_s) / step_s))
    if slots > MAX_METER_SLOTS:
        found = f"spans {slots:,} slots, above the limit of {MAX_METER_SLOTS:,}"
        raise InputError(Problem(file, "", f"{found}; check its dates, or raise --step-minutes"))
    return np.asarray(first_s + step_s * np.arange(slots + 1))


def _spread(readings: Readings, amounts: Floats, edges_s: Floats) -> Floats:
    """How much of each reading's amount falls in each slot, at a steady rate within a reading."""
    totals = np.concatenate([[0.0], np.cumsum(amounts)])
    times_s = np.column_stack([readings.start_s, readings.end_s]).ravel()
    so_far = np.column_stack([totals[:-1], totals[1:]]).ravel()
    return np.asarray(np.diff(np.interp(edges_s, times_s, so_far)))


def _doubts(profile: MeterProfile, partial: Flags) -> Iterator[str]:
    gaps: dict[tuple[int, int], list[str]] = {}
    for channel, power_kw in profile.power_kw.items():
        for gap in runs(np.isnan(power_kw)):
            gaps.setdefault(gap, []).append(f"{channel}_kw")
        if profile.energy_kwh(channel) < 0:
            yield f"{channel}_kw is negative on the whole; check the sign of its source"
    longest = sorted(gaps, key=lambda gap: gap[0] - gap[1])[:_GAPS_LISTED]
    for first, after in sorted(longest):
        columns = gaps[first, after]
        which = "" if len(columns) == len(profile.power_kw) else f" in {', '.join(columns)}"
        yield f"gap{which} from {profile.time_of(first)} to {profile.time_of(after)}"
    if len(gaps) > len(longest):
        yield f"{len(gaps) - len(longest)} more gaps, none of them longer"
    if partial.any():
        first_time = profile.time_of(int(partial.argmax()))
        yield f"{partial.sum()} slots are only partly measured, and read low; first {first_time}"
    if profile.zone is None:
        yield "has local times, which are kept as they are; add --timezone to give them offsets"
