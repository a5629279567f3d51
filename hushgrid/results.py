"""A study's results, as files and as the few lines that a person wants."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from hushgrid.study import Study
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.files import write_whole
from hushgrid_core.schedule import schedule_csv

_VERDICTS = {
    "optimal": "every limit holds",
    "limits_unmet": "the limits cannot all hold, and this plan breaks them as little as it can",
    "not_converged": "the rounds ran out, so do not apply this plan; raise `solver.max_rounds`",
}
_TOTALS = {
    "losses_kwh": "line losses (kWh)",
    "curtailed_kwh": "PV curtailed (kWh)",
    "peak_import_kw": "peak import (kW)",
    "peak_export_kw": "peak export (kW)",
    "bills": "bills",
}
_MOST_UNMET_LINES = 8


def prepare_folder(folder: Path) -> None:
    """Find out before the plan, and not after it, that its results have nowhere to go."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        write_whole(folder / ".writable", "")
        (folder / ".writable").unlink()
    except OSError as error:
        raise _unwritable(folder, error) from None


def write_results(study: Study, summary: Mapping[str, Any], folder: Path) -> None:
    """The summary goes last, and an older one first, so that it never vouches for other files."""
    try:
        (folder / "summary.json").unlink(missing_ok=True)
        schedule = schedule_csv(study.scenario.horizon, study.planned.power_kw)
        write_whole(folder / "schedule.csv", schedule)
        write_whole(folder / "summary.json", json.dumps(summary, indent=2) + "\n")
    except OSError as error:
        raise _unwritable(folder, error) from None


def summary_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    yield f"{summary['status']}: {_VERDICTS[summary['status']]}"
    yield (
        f"{summary['scenario']}: {summary['agents']} agents, {summary['rounds']} rounds of "
        f"{summary['method']} over {summary['transport']} in {summary['seconds']:.1f} s"
    )
    before, after = summary["without_control"], summary["with_control"]
    yield f"{'':26}{'no control':>12}{'planned':>12}"
    for key, label in _TOTALS.items():
        if key != "bills" or before[key] or after[key]:
            yield f"  {label:24}{before[key]:12.2f}{after[key]:12.2f}"
    yield f"  {'limit breaches (slots)':24}{before['breaches']:12}{after['breaches']:12}"
    yield from _unmet_lines(summary["unmet"])


def _unmet_lines(unmet: list[dict[str, Any]]) -> Iterator[str]:
    by_limit: dict[str, list[dict[str, Any]]] = {}
    for entry in unmet:
        by_limit.setdefault(entry["what"], []).append(entry)
    for what, entries in list(by_limit.items())[:_MOST_UNMET_LINES]:
        worst = max(entries, key=lambda entry: entry["excess"])
        amount = f"{worst['excess']:.3g} {worst['unit']} at {_minute(worst)}"
        if len(entries) > 1:
            span = f"between {_minute(entries[0])} and {_minute(entries[-1])}"
            amount = f"up to {amount}, in {len(entries)} slots {span}"
        yield f"unmet: {what}, by {amount}"
    if len(by_limit) > _MOST_UNMET_LINES:
        yield f"unmet: {len(by_limit) - _MOST_UNMET_LINES} more limits, listed in summary.json"


def _minute(entry: Mapping[str, Any]) -> str:
    return str(entry["time"])[:16].replace("T", " ")


def _unwritable(folder: Path, error: OSError) -> InputError:
    reason = str(error.strerror).lower()
    return InputError(
        Problem(str(folder), "", f"cannot hold the results ({reason}); choose another folder")
    )
