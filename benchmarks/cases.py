"""The cases and the judge, which live outside the project."""

import hashlib
import json
import runpy
from collections.abc import Callable, Collection
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.table import Lacking
from hushgrid.cases import PAPER_CASE
from hushgrid_core.io.files import write_whole
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.io.schedule_csv import schedule_csv
from hushgrid_core.io.writing import write_scenario
from hushgrid_core.model.evaluation import Powers
from hushgrid_core.model.scenario import Scenario

PAPER, TOWN = "ieee13", "town-1000"
_GAP = 0.001
_GAP_TO_LOWER_BOUND = 0.005  # with lossy batteries, no real schedule reaches the judge's optimum
_OPTIMA = Path(__file__).parent / ".optima"  # central solves are slow, and never change


class Cases:
    """`only` narrows the rows that cover several cases."""

    def __init__(self, folder: Path | None, judge: Path | None, only: Collection[str] = ()) -> None:
        self._folder, self._judge_file, self._only = folder, judge, only

    def wants(self, name: str) -> bool:
        return not self._only or name in self._only

    def path(self, name: str) -> Path:
        for folder in (self._folder, self._folder.parent / "unbalanced") if self._folder else ():
            if (path := folder / name / "scenario.yaml").exists():
                return path
        if name == PAPER:
            return PAPER_CASE
        raise Lacking(f"needs --cases with {name}/scenario.yaml")

    def read(self, name: str, aggregation: str | None = None) -> Scenario:
        return read_scenario(self.path(name), aggregation=aggregation)

    @property
    def judge_file(self) -> Path:
        if self._judge_file is None:
            raise Lacking("needs --judge")
        return self._judge_file

    def optimum(self, scenario: Scenario) -> float:
        """From the judge's own central solve."""
        with TemporaryDirectory() as folder:
            path = write_scenario(scenario, Path(folder))
            files = self.judge_file, *sorted(Path(folder).iterdir())
            known = _OPTIMA / hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()
            if not known.exists():
                best = self._judge["central_optimum"](self._judge["load_case"](path))
                if best is None:
                    raise Lacking("no schedule meets every limit")
                _OPTIMA.mkdir(exist_ok=True)
                write_whole(known, repr(best))
        return float(known.read_text())

    def central_solve(self, name: str) -> Callable[[], object]:
        """The judge's solve alone: its files are read and its solver is loaded beforehand."""
        import_module("cvxpy")
        return partial(self._judge["solve_centrally"], self._judge["load_case"](self.path(name)))

    def objection(self, scenario: Scenario, power_kw: Powers, optimum: float) -> str:
        """What the judge holds against a schedule, if anything."""
        lossy = any(b.efficiency < 1 for home in scenario.households for b in home.batteries)
        gap = _GAP_TO_LOWER_BOUND if lossy else _GAP
        with TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "optimum.json").write_text(json.dumps({"objective": optimum}))
            (schedule := folder / "schedule.csv").write_text(
                schedule_csv(scenario.horizon, power_kw)
            )
            found = self._judge["judge"](write_scenario(scenario, folder), schedule, gap)
        if found["passes"]:
            return ""
        if found["gap"] > gap:
            return f"the judge finds it {found['gap']:.2%} above the optimum"
        excess = (f"{key} {value:.2g}" for key, value in found.items() if "excess" in key)
        return f"the judge finds {', '.join(excess)}"

    def played(self, scenario: Scenario, power_kw: Powers) -> dict[str, Any]:
        """What the judge's sibling `ac_judge.py` finds of a schedule in OpenDSS."""
        if not (program := self.judge_file.with_name("ac_judge.py")).is_file():
            raise Lacking("needs ac_judge.py beside --judge")
        with TemporaryDirectory() as name:
            schedule = Path(name, "schedule.csv")
            schedule.write_text(schedule_csv(scenario.horizon, power_kw))
            return dict(_loaded(program)["judge"](write_scenario(scenario, Path(name)), schedule))

    @property
    def _judge(self) -> dict[str, Any]:
        return _loaded(self.judge_file)


@cache
def _loaded(program: Path) -> dict[str, Any]:
    return runpy.run_path(str(program))
