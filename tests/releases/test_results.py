"""What a release wrote of a study or a loop test still opens."""

import re
import shutil
from html import unescape

import pytest

from tests.support.commands import succeed
from tests.support.mixed_fleet import assessed, output

pytestmark = pytest.mark.slow


def contents(report):
    """The words of its headings, cells and captions, and how many charts it has."""
    html = report.read_text()
    texts = re.findall(r"<(h\d|t[dh]|p|figcaption)\b[^>]*>(.*?)</\1>", html, re.DOTALL)
    words = (unescape(re.sub("<[^>]*>", " ", text)).split() for _, text in texts)
    return {word for each in words for word in each}, html.count("<figure")


def assert_drawn_again(folder):
    words, charts = contents(folder / "report.html")
    assert words
    assert charts
    (folder / "report.html").unlink()
    succeed("report", folder)
    new_words, new_charts = contents(folder / "report.html")
    assert (words - new_words, new_charts) == (set(), charts)


def test_the_report_of_a_study(scenario, tmp_path):
    assert_drawn_again(shutil.copytree(scenario.parent / "out", tmp_path / "out"))


def test_the_report_of_a_loop_test(release, scenario, tmp_path):
    output(release, "hil", scenario, "--out", tmp_path, "--start", "12:00", "--minutes", 5)
    assert_drawn_again(tmp_path)


def test_its_scenario_plans_as_well_as_it_did(scenario, tmp_path):
    succeed("run", scenario, "--out", tmp_path, "--transport", "clear")
    planned = assessed(scenario, tmp_path / "schedule.csv")
    assert planned.breaches() == []
    before = assessed(scenario, scenario.parent / "out/schedule.csv").objective
    assert planned.objective <= before * (1 + 1e-4)
