"""An agent that studies every round learns little more than the converged values tell it."""

import re

import numpy as np
import pytest

from tests.privacy import rounds
from tests.privacy.rounds import TRIALS, Trial, reconstruct


def test_without_the_random_start_it_does_learn_much_more():
    left = reconstruct(Trial(random_start=False, runs=8))
    assert np.nanmin(left.rounds) < 0.5 * np.nanmin(left.converged)


def test_with_it_the_rounds_add_little():
    assert reconstruct(Trial(runs=10)).gain < 0.05


@pytest.mark.slow
@pytest.mark.parametrize(
    ("trial", "most_gain"),
    [(Trial(batteries=True, runs=14), 0.15), (Trial(plans=24, runs=12), 0.15)],
    ids=["batteries", "a day of warm starts"],
)
def test_and_so_they_do_with(trial, most_gain):
    assert reconstruct(trial).gain < most_gain


@pytest.mark.slow
def test_batteries_are_no_substitute_for_it():
    assert reconstruct(Trial(batteries=True, random_start=False, runs=10)).gain > 0.25


def test_the_command_prints_that_pgm_can_leave_nothing(monkeypatch, capsys):
    monkeypatch.setattr(rounds, "TRIALS", {"pgm": Trial("pgm", loss=400, runs=6)})
    rounds.main()
    assert re.search(r"\| pgm \| \d\d % \| 0 % \|", capsys.readouterr().out)


def test_the_threat_model_publishes_every_trial_and_names_real_tests(request):
    root = request.config.rootpath
    page = (root / "docs/design/threat-model.md").read_text(encoding="utf-8")
    assert [name for name in TRIALS if f"| {name} |" not in page] == []
    named = re.findall(r"`(tests/[\w/]+\.py)`", page)
    assert named
    assert [path for path in named if not (root / path).exists()] == []
