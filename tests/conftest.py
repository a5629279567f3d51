import os
import subprocess
import sys

import pytest

from tests.support.project import PROJECT, missing

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    """Real cases, other people's sample files and the judge, which lie beside the checkout."""
    folder = PROJECT.parent / "shared"
    if not folder.exists():
        pytest.skip("there is no folder `shared` beside the checkout")
    if not (folder / "tools" / "judge.py").exists():
        missing(folder)
    return folder


@pytest.fixture(scope="session")
def ieee13():
    """The paper's case, as the package ships it."""
    return PROJECT / "hushgrid" / "cases" / "ieee13" / "scenario.yaml"


@pytest.fixture(scope="session")
def wheel(tmp_path_factory):
    """Of this checkout."""
    folder = tmp_path_factory.mktemp("wheel")
    build = ("wheel", "--quiet", "--no-deps", "--wheel-dir", folder, PROJECT)
    subprocess.run([sys.executable, "-m", "pip", *build], check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def browser():
    from tests.support.browser import chromium

    with chromium() as opened:
        yield opened
