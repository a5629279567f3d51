import os

import pytest

from tests.support.project import PROJECT, missing

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture(scope="session")
def shared():
    """Real cases, other people's sample files and the judge, which lie beside the checkout."""
    folder = PROJECT.parent / "shared"
    if not (folder / "tools" / "judge.py").exists():
        missing(folder)
    return folder


@pytest.fixture(scope="session")
def ieee13():
    """The paper's case, as the package ships it."""
    return PROJECT / "hushgrid" / "cases" / "ieee13" / "scenario.yaml"


@pytest.fixture(scope="module")
def browser():
    from tests.support.browser import chromium

    with chromium() as opened:
        yield opened
