"""The command line, and the groups of rows that it can pick."""

import argparse
import os
import platform
import re
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from pathlib import Path

from benchmarks.cases import Cases
from benchmarks.phases import FEEDERS
from benchmarks.rounds import MOST_ROUNDS
from benchmarks.table import HEADINGS, Lacking, Row, as_text, with_table
from hushgrid_core.io.files import write_whole

PAGE = Path(__file__).parents[1] / "docs/design/performance.md"

# Each is imported only when it is picked, so that a missing peer costs its own rows alone.
GROUPS = {
    "cold": "rounds",
    "scaled": "rounds",
    "replan": "rounds",
    "streets": "rounds",
    "envelopes": "envelopes",
    "traffic": "traffic",
    "phases": "phases",
    "round-cpu": "exchange",
    "round-trip": "services",
    "paillier": "encryption",
    "ckks": "encryption",
    "gateway": "services",
    "town": "size",
    "growth": "size",
    "devices": "size",
    "der": "size",
    "feeders": "hosting",
    "mpyc": "multiparty",
    "noise": "noise",
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Exits with 1 if a target is missed."""
    options = _options(arguments)
    cases, rows = Cases(options.cases, options.judge, options.only), []
    print(as_text(HEADINGS))
    for group in options.groups or GROUPS:
        for row in _measure(group, cases):
            print(as_text(row.cells), flush=True)
            rows.append(row)
    if options.update:
        page = with_table(options.update.read_text("utf-8"), _machine(), rows)
        write_whole(options.update, page)
    return int(any(row.missed for row in rows))


def _options(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks", description="Measure hushgrid beside its peers and its targets."
    )
    add = parser.add_argument
    add("groups", nargs="*", metavar="ROWS", help=f"any of {', '.join(GROUPS)}; all by default")
    add("--cases", type=Path, metavar="DIR", help="a folder with NAME/scenario.yaml for each case")
    add("--judge", type=Path, metavar="FILE", help="the independent judge, a Python program")
    add(
        "--only",
        nargs="+",
        default=(),
        choices=[*MOST_ROUNDS, *FEEDERS],
        help="narrows the rows that cover several cases",
    )
    add("--update", nargs="?", type=Path, const=PAGE, metavar="PAGE", help="write the docs' table")
    options = parser.parse_args(arguments)
    if unknown := [group for group in options.groups if group not in GROUPS]:
        parser.error(f"no rows are called {unknown[0]}; choose from {', '.join(GROUPS)}")
    if options.cases and not options.cases.is_dir():
        parser.error(f"{options.cases} is not a folder")
    for file in options.judge, options.update:
        if file and not file.is_file():
            parser.error(f"{file} is not a file")
    if options.update == PAGE and (options.groups or options.only):
        parser.error("--update replaces the whole table, so it needs every row")
    return options


def _measure(group: str, cases: Cases) -> Iterator[Row]:
    try:
        module = import_module(f"benchmarks.{GROUPS[group]}")
        measure: Callable[[Cases], Iterator[Row]] = getattr(module, group.replace("-", "_"))
        yield from measure(cases)
    except ModuleNotFoundError as error:
        yield Row(group, doubt=f"needs {error.name}: pip install '.[bench]'")
    except Lacking as lack:
        yield Row(group, doubt=str(lack))


def _machine() -> str:
    described = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", described.read_text() if described.exists() else "")
    return (
        f"Measured on {os.cpu_count()} cores ({model[1] if model else platform.machine()}), "
        f"with {platform.system()} and Python {platform.python_version()}."
    )
