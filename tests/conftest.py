import os
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

PROJECT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def shared():
    """Real cases, other people's sample files and the judge, which lie beside the checkout."""
    folder = PROJECT.parent / "shared"
    if not (folder / "tools" / "judge.py").exists():
        if os.environ.get("HUSHGRID_REQUIRE_SHARED"):
            pytest.fail(f"{folder} is missing")
        pytest.skip("no shared folder beside the checkout")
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
