"""The rig as a pytest fixture. Load it with `pytest_plugins = ["hushgrid.hil.fixture"]`."""

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from hushgrid.cases import PAPER_CASE
from hushgrid.hil.outcome import Outcome
from hushgrid.hil.rig import run_trial
from hushgrid.hil.trial import Trial
from hushgrid_core.io.scenario import read_scenario

_OVERRIDES = ("method", "aggregation", "clouds", "threshold")


@pytest.fixture
def hil(tmp_path: Path) -> Callable[..., Outcome]:
    """`hil(scenario, **options)` runs a trial. Options are `Trial`'s, and overriding flags."""
    runs = itertools.count(1)

    def run(scenario: str | Path = PAPER_CASE, **options: Any) -> Outcome:
        overrides = {key: options.pop(key) for key in _OVERRIDES if key in options}
        case = read_scenario(Path(scenario), **overrides)
        return run_trial(case, Trial(**options), tmp_path / f"hil{next(runs)}")

    return run
