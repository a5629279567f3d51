import pytest

from tests.support.commands import hushgrid
from tests.support.pages import MARKUP

pytestmark = pytest.mark.slow


def test_it_reads_well_on_a_desktop_and_a_phone_and_fetches_nothing(browser, results, each_case):
    browser.open((results(each_case) / "report.html").as_uri())
    assert browser.faults() == []
    assert browser.run("return performance.getEntriesByType('resource').length") == 0
    assert "Local time (UTC+01:00)" in browser.texts("svg text")
    ids = browser.run("return [...document.querySelectorAll('[id]')].map(e => e.id)")
    assert len(ids) == len(set(ids))


def test_names_stay_text_and_no_script_could_run(browser, results):
    browser.open((results("markup") / "report.html").as_uri())
    assert browser.texts("h1") == [MARKUP]
    assert f"Line from corner to {MARKUP}" in browser.texts("h3")
    assert any(tip.startswith(MARKUP) for tip in browser.texts("svg title"))
    assert browser.texts("img, script") == []
    browser.run("document.body.appendChild(document.createElement('script')).text = 'ran = 1'")
    assert browser.run("return window.ran") is None


@pytest.mark.parametrize("case", ["european-lv", "town-1000"])
def test_a_large_feeder_stays_small_and_readable(browser, shared, tmp_path, case):
    done = hushgrid("run", shared / "cases" / case, "--out", tmp_path, "--transport", "clear")
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "report.html").stat().st_size < 400_000
    browser.open((tmp_path / "report.html").as_uri())
    assert browser.faults() == []
    assert browser.run("return document.body.scrollHeight") < 7000
