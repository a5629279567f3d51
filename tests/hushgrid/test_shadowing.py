"""A user's own files that bear the name of one of hushgrid's packages."""

import os
import subprocess
import sys

import pytest

from tests.support.commands import hushgrid_process
from tests.support.project import PROJECT
from tests.support.services import save, street

ENVIRONMENT = os.environ | {"PYTHONPATH": str(PROJECT)}
SCRIPT = """
import hushgrid
try:
    print(hushgrid.run("scenario.yaml", transport="clear").status)
except hushgrid.InputError as error:
    print(error)
"""


def run_script(folder, name="study.py", first=""):
    save(folder, street())
    (folder / name).write_text(first + SCRIPT)
    return subprocess.check_output([sys.executable, name], cwd=folder, env=ENVIRONMENT, text=True)


def clash(path):
    return f"{path}: hides hushgrid's own package '{path.stem}'; give it another name"


def test_each_one_is_named_and_none_is_run(tmp_path):
    (tmp_path / "cloud_node").mkdir()
    for name in ("cloud_node/__init__.py", "edge_agent.py"):
        (tmp_path / name).write_text("raise SystemExit('it ran')")
    said = run_script(tmp_path, "coordinator.py")
    for name in ("coordinator.py", "cloud_node", "edge_agent.py"):
        assert clash(tmp_path / name) in said


def test_one_that_the_script_has_imported(tmp_path):
    (tmp_path / "coordinator.py").touch()
    assert run_script(tmp_path, first="import coordinator").strip() == clash(
        tmp_path / "coordinator.py"
    )


def test_a_folder_such_as_init_writes_hides_nothing(tmp_path):
    (tmp_path / "coordinator").mkdir()
    (tmp_path / "coordinator/config.yaml").touch()
    assert run_script(tmp_path) == "optimal\n"


@pytest.mark.parametrize(("on_the_path", "code"), [(False, 0), (True, 2)])
def test_the_command_looks_past_the_working_folder(tmp_path, on_the_path, code):
    (tmp_path / "coordinator.py").write_text("raise SystemExit('it ran')")
    path = os.pathsep.join([str(tmp_path)] * on_the_path + [str(PROJECT)])
    arguments = ("run", save(tmp_path, street()), "--out", "out", "--transport", "clear")
    done = hushgrid_process(*arguments, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path})
    assert done.returncode == code, done.stderr
    assert (clash(tmp_path / "coordinator.py") in done.stderr) == on_the_path
