import csv

import pytest

from hushgrid.report.saved import load_page
from tests.support.commands import hushgrid
from tests.support.pages import drawn, part
from tests.support.services import save, street


@pytest.mark.slow
def test_a_failed_trial_says_so_and_shows_what_was_measured(browser, tmp_path):
    flags = "--minutes", 40, "--fault", "cloud:cloud1@11:10", "--tolerance-kw", 0.001
    done = hushgrid(
        "hil", save(tmp_path, street()), "--out", tmp_path, "--forecast-error", 0.5, *flags
    )
    assert done.stdout.startswith("failed"), done.stderr
    page = load_page(tmp_path / "report.json")
    assert (page.status.tone, page.status.headline) == ("bad", "The loop test failed")
    assert part(page, "Faults").rows[0].cells == ("cloud cloud1", "16 Jun 11:10", "the end")
    with (tmp_path / "lines.csv").open() as file:
        measured_kw = [float(row["corner measured_kw"]) for row in csv.DictReader(file)]
    (shown_kw,) = drawn(part(page, "Flow out of the root"), "Measured")
    assert shown_kw == pytest.approx(measured_kw, abs=1e-4)
    browser.open((tmp_path / "report.html").as_uri())
    assert browser.faults() == []
