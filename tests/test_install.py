"""A plain install, outside the checkout, plans the paper's case. These need a package index."""

import json
import re
import subprocess
import sys
import venv

import pytest

from tests.support.project import DECLARED, PROJECT

pytestmark = pytest.mark.slow


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def installed(folder, *requirements):
    venv.create(folder / "venv", with_pip=True)
    call(folder / "venv/bin/pip", "install", "--quiet", *requirements)
    return folder / "venv/bin/hushgrid"


def assert_plans(hushgrid, folder):
    assert call(hushgrid, "run", "--out", "results", cwd=folder).startswith("optimal")
    assert json.loads((folder / "results/summary.json").read_text())["status"] == "optimal"
    assert "<svg" in (folder / "results/report.html").read_text()


def test_from_a_wheel(wheel, tmp_path):
    hushgrid = installed(tmp_path, wheel)
    files = (path for path in (tmp_path / "venv/lib").rglob("*") if path.is_file())
    assert sum(path.stat().st_size for path in files if path.suffix != ".pyc") <= 125e6
    assert_plans(hushgrid, tmp_path)
    call(hushgrid, "new", "street", cwd=tmp_path)
    call(hushgrid, "run", "street", "--out", "street/out", "--transport", "memory", cwd=tmp_path)
    asked = [hushgrid, "run", "--out", "ac", "--verify-ac"]
    refused = subprocess.run(asked, capture_output=True, text=True, cwd=tmp_path)
    assert refused.returncode == 2
    assert "[ac]" in refused.stderr
    assert "Traceback" not in refused.stderr


def test_from_a_git_url(tmp_path):
    if not (PROJECT / ".git").exists():
        pytest.skip("not a git checkout")
    assert_plans(installed(tmp_path, f"git+{PROJECT.as_uri()}"), tmp_path)


def test_with_the_lowest_versions_declared(wheel, tmp_path):
    if sys.version_info >= (3, 13):
        pytest.skip("the oldest versions have no wheels for this Python")
    lowest = [
        re.sub(r"[>~]=([^,]*).*", r"==\1", requirement) for requirement in DECLARED["dependencies"]
    ]
    assert all("==" in requirement for requirement in lowest)
    assert_plans(installed(tmp_path, wheel, *lowest), tmp_path)
