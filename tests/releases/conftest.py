"""Every test here runs once for each release. To pin a new one, add its commit to `RELEASES`."""

import pytest

from tests.support.builds import released
from tests.support.mixed_fleet import output

RELEASES = {
    "0.1.0": "5f90b7d01a7c9c757ed7694b10bd77a3fda3f88d",
}


@pytest.fixture(scope="session", params=RELEASES)
def version(request):
    return request.param


@pytest.fixture(scope="session")
def release(version):
    """Its command."""
    program = released(RELEASES[version])
    assert output(program, "--version") == f"hushgrid {version}\n"
    return program


@pytest.fixture(scope="session")
def scenario(release, tmp_path_factory):
    """The release's starter, with its results in `out` beside it."""
    folder = tmp_path_factory.mktemp("study")
    output(release, "new", folder)
    output(release, "run", folder, "--out", folder / "out", "--transport", "clear")
    return folder / "scenario.yaml"
