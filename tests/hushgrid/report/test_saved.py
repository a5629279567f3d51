import json
import random
import resource
import shutil
import subprocess

import pytest

from tests.support.commands import HUSHGRID, hushgrid
from tests.support.services import save, street


@pytest.fixture
def copy(results, tmp_path):
    return shutil.copytree(results("plain"), tmp_path / "moved")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_saved_file_alone_gives_the_same_report(results, tmp_path, encoding):
    stored = json.loads((results("markup") / "report.json").read_text())
    text = json.dumps(stored, indent=1, sort_keys=True, ensure_ascii=False)
    (tmp_path / "report.json").write_text(text, encoding, newline="\r\n")
    assert hushgrid("report", tmp_path).stdout == f"{tmp_path / 'report.html'}\n"
    assert contents(tmp_path)["report.html"] == contents(results("markup"))["report.html"]


def test_a_file_from_before_charts_had_bands_still_opens(copy):
    stored = json.loads((copy / "report.json").read_text())
    charts = [chart for section in stored["sections"] for chart in section["charts"]]
    for chart in charts:
        del chart["bands"]
    (copy / "report.json").write_text(json.dumps(stored))
    assert hushgrid("report", copy).returncode == 0
    assert (copy / "report.html").read_text().count('class="chart"') == len(charts)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:500], "line 1, column"),
        (lambda text: "", "cut short"),
        (lambda text: "[" * 100_000, "nested too deeply"),
        (lambda text: "[1]", "is no saved report"),
        (lambda text: text.replace('"format":1', '"format":2'), "reads format 1, not 2; upgrade"),
        (lambda text: text.replace('"status"', '"state"'), "lacks the key `status`"),
        (lambda text: text.replace('"good"', '"fine"'), "status.tone: must be one of"),
        (lambda text: text.replace("[-18.0,", "[NaN,"), "series[0].values[0]: must be a number"),
        (lambda text: text.replace("[-18.0,", "["), "sections[0].charts[0]: its series and"),
        (lambda text: text.replace('"parent":1', '"parent":99'), "do not form a tree"),
    ],
)
def test_damage_is_named_and_the_old_report_stays(copy, damage, words):
    (copy / "report.json").write_text(damage((copy / "report.json").read_text()))
    before, done = contents(copy), hushgrid("report", copy)
    assert done.returncode == 2
    assert done.stderr.startswith(f"{copy / 'report.json'}: ")
    assert words in done.stderr
    assert contents(copy) == before


@pytest.mark.slow
def test_no_changed_value_ends_in_a_traceback(copy):
    text, chance, codes = (copy / "report.json").read_text(), random.Random(0), set()
    for _ in range(120):
        holder = stored = json.loads(text)
        key = chance.choice(["sections"] * 8 + ["tiles", "status"])
        while isinstance(inner := holder[key], dict | list) and inner and chance.random() < 0.95:
            keys = list(inner) if isinstance(inner, dict) else range(len(inner))
            holder, key = inner, chance.choice([k for k in keys if inner[k] or k == 0] or keys)
        holder[key] = chance.choice([None, [], {}, "", "\ud800$^$", True, -1, 1e-320, 1e99, -1e99])
        (copy / "report.json").write_text(json.dumps(stored))
        codes.add(hushgrid("report", copy).returncode)
    assert codes == {0, 2}


def test_a_folder_without_results_is_told_what_is_wanted(copy, tmp_path):
    for wrong in (tmp_path, tmp_path / "nowhere", copy / "summary.json"):
        done = hushgrid("report", wrong)
        assert done.returncode == 2
        assert done.stderr.startswith(f"{wrong}: is no folder with a report.json")


def test_a_disk_that_fills_up_leaves_the_earlier_results_whole(copy, tmp_path):
    def allow_small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    before, size = contents(copy), (copy / "report.html").stat().st_size // 2
    flags = "--out", copy, "--transport", "clear"
    command = [*HUSHGRID, "run", save(tmp_path, street(name="another")), *flags]
    done = subprocess.run(command, preexec_fn=allow_small_files, capture_output=True, text=True)
    assert done.returncode == 2
    assert "cannot hold the results (file too large)" in done.stderr
    assert contents(copy) == before
