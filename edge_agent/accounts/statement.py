"""A home's measured days, added up and replayed with its devices on their own. No I/O.

On their own, panels give all their sun, cars charge at full power from when they are plugged in,
and batteries take the home's surplus and cover its load.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from edge_agent.accounts.book import COLUMNS
from hushgrid_core.arrays import Floats
from hushgrid_core.model.household import Battery

_Lines: TypeAlias = Mapping[str, Floats]


class Cause(StrEnum):
    """Of curtailment. Each is a column of the book."""

    ENVELOPE = "envelope_kwh"
    FALLBACK = "fallback_kwh"
    VOLTAGE = "voltage_kwh"
    PRICE = "price_kwh"


@dataclass(frozen=True, repr=False)
class Statement:
    """A bill is negative when the home earns. `banked_kwh` is what its batteries hold beyond what
    they would on their own, which no bill counts yet."""

    hours: float
    guessed_hours: float
    import_kwh: float
    export_kwh: float
    bill: float
    bill_alone: float
    banked_kwh: float
    curtailed_kwh: Mapping[Cause, float]


def statements(
    rows: Floats, today_s: float, batteries: Sequence[Battery]
) -> tuple[Statement, Statement]:
    """Of today and of all the rows.

    Today's saving is what the whole's has gained since midnight. So a car that charges after
    midnight is compared with the evening on which it would have charged.
    """
    earlier = np.count_nonzero(rows[:, 0] < today_s)
    saved, banked_kwh = _against_alone(_columns(rows), batteries)
    saved_before, _ = _against_alone(_columns(rows[:earlier]), batteries)
    today = _statement(_columns(rows[earlier:]), saved - saved_before, banked_kwh)
    return today, _statement(_columns(rows), saved, banked_kwh)


def _columns(rows: Floats) -> _Lines:
    return dict(zip(COLUMNS, rows.T, strict=True))


def _statement(lines: _Lines, saved: float, banked_kwh: float) -> Statement:
    total = {name: float(values.sum()) for name, values in lines.items()}
    paid = float(lines["import_kwh"] @ lines["import_per_kwh"])
    bill = paid - float(lines["export_kwh"] @ lines["export_per_kwh"])
    return Statement(
        hours=total["hours"],
        guessed_hours=total["guessed_hours"],
        import_kwh=total["import_kwh"],
        export_kwh=total["export_kwh"],
        bill=bill,
        bill_alone=bill + saved,
        banked_kwh=banked_kwh,
        curtailed_kwh={cause: total[cause] for cause in Cause},
    )


def _against_alone(lines: _Lines, batteries: Sequence[Battery]) -> tuple[float, float]:
    """The money saved, and the energy banked. Both sides are netted over each line alike."""

    def bill(kwh: Floats) -> float:
        return float(kwh @ np.where(kwh > 0, lines["import_per_kwh"], lines["export_per_kwh"]))

    net_kwh = lines["import_kwh"] - lines["export_kwh"]
    rest_kwh = net_kwh - lines["battery_kwh"] - sum(lines[cause] for cause in Cause)
    rest_kwh += _charged_at_once(lines["car_kwh"], lines["car_room_kwh"]) - lines["car_kwh"]
    battery_kwh, banked_kwh = _self_consumed(rest_kwh, lines, batteries)
    return bill(rest_kwh + battery_kwh) - bill(net_kwh), banked_kwh


def _charged_at_once(drawn_kwh: Floats, room_kwh: Floats) -> Floats:
    """Each stay's energy, as early as there was room for it."""
    early_kwh = drawn_kwh.copy()
    for first, end in np.flatnonzero(np.diff(room_kwh > 0, prepend=0, append=0)).reshape(-1, 2):
        total_kwh = np.minimum(room_kwh[first:end].cumsum(), drawn_kwh[first:end].sum())
        early_kwh[first:end] = np.diff(total_kwh, prepend=0.0)
    return early_kwh


def _self_consumed(
    rest_kwh: Floats, lines: _Lines, batteries: Sequence[Battery]
) -> tuple[Floats, float]:
    """All batteries as one, from the charge that was first measured, and only while measured."""
    hours = lines["battery_hours"]
    if not (batteries and len(seen := np.flatnonzero(hours))):
        return np.zeros(len(hours)), 0.0
    efficiency = sum(battery.efficiency for battery in batteries) / len(batteries)
    wanted_kwh = (-rest_kwh).clip(
        -hours * sum(battery.discharge_kw for battery in batteries),
        hours * sum(battery.charge_kw for battery in batteries),
    )
    first_kwh = float(lines["stored_kwh"][seen[0]])
    least_kwh = min(sum(battery.min_kwh for battery in batteries), first_kwh)
    most_kwh = sum(battery.capacity_kwh for battery in batteries)
    levels_kwh = accumulate(
        np.minimum(wanted_kwh * efficiency, wanted_kwh / efficiency).tolist(),
        lambda level_kwh, gain_kwh: min(max(level_kwh + gain_kwh, least_kwh), most_kwh),
        initial=first_kwh,
    )
    gains_kwh = np.diff(np.fromiter(levels_kwh, float))
    drawn_kwh = np.maximum(gains_kwh * efficiency, gains_kwh / efficiency)
    last_kwh = float(lines["battery_kwh"][seen[-1]])
    real_kwh = lines["stored_kwh"][seen[-1]] + min(last_kwh * efficiency, last_kwh / efficiency)
    return drawn_kwh, float(real_kwh - first_kwh - gains_kwh.sum())
