"""A study's results, as files and as the few lines that a person wants."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hushgrid.report.saved import load_page, page_as_json
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.files import write_whole
from hushgrid_core.prose import counted
from hushgrid_core.web.pages.content import Page
from hushgrid_core.web.pages.markup import as_html

SUMMARY = "summary.json"
REPORT = "report.html"
SAVED_REPORT = "report.json"
NOTICE = "These results hold households' private data. Share them as you would the scenario."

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


def write_results(
    folder: Path, tables: Mapping[str, str], summary: Mapping[str, Any], page: Page
) -> None:
    """Write the CSV `tables`, by file name, with the report and the summary.

    Every file is drafted before any is replaced, so a full disk leaves earlier results whole.
    The summary goes last, and an older one first, so that it never vouches for other files.
    """
    files = {
        **tables,
        SAVED_REPORT: page_as_json(page),
        REPORT: as_html(page),
        SUMMARY: json.dumps(summary, indent=2) + "\n",
    }
    for name in files:
        if (folder / name).is_dir():
            raise InputError(Problem(str(folder / name), "", "is a folder; move it out of the way"))
    try:
        with TemporaryDirectory(prefix=".draft-", dir=folder) as drafts:
            for name, content in files.items():
                write_whole(Path(drafts, name), content)
            (folder / SUMMARY).unlink(missing_ok=True)
            for name in files:
                Path(drafts, name).replace(folder / name)
    except OSError as error:
        raise _unwritable(folder, error) from None


def rebuild_report(folder: Path) -> Path:
    with suppress(OSError):  # reading the file says what else is wrong
        if not (folder / SAVED_REPORT).exists():
            message = f"is no folder with a {SAVED_REPORT}; give the --out of `run` or `hil`"
            raise InputError(Problem(str(folder), "", message))
    html = as_html(load_page(folder / SAVED_REPORT))
    try:
        write_whole(folder / REPORT, html)
    except OSError as error:
        raise _unwritable(folder, error) from None
    return folder / REPORT


def summary_lines(summary: Mapping[str, Any]) -> Iterator[str]:
    yield f"{summary['status']}: {_VERDICTS[summary['status']]}"
    yield (
        f"{summary['scenario']}: {counted(summary['agents'], 'agent')}, "
        f"{counted(summary['rounds'], 'round')} of {summary['method']} "
        f"over {summary['transport']} in {summary['seconds']:.1f} s"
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
        more = counted(len(by_limit) - _MOST_UNMET_LINES, "more limit")
        yield f"unmet: {more}, listed in summary.json"


def _minute(entry: Mapping[str, Any]) -> str:
    return str(entry["time"])[:16].replace("T", " ")


def _unwritable(folder: Path, error: OSError) -> InputError:
    reason = str(error.strerror).lower()
    return InputError(
        Problem(str(folder), "", f"cannot hold the results ({reason}); choose another folder")
    )
