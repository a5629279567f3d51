"""Imports run one way: hushgrid → the three roles → hushgrid_core."""

import ast

import pytest

from tests.support.project import PROJECT

ROLES = {"edge_agent", "cloud_node", "coordinator"}
MAY_IMPORT = {"hushgrid_core": set(), "hushgrid": {*ROLES, "hushgrid_core"}}
MAY_IMPORT |= {role: {"hushgrid_core"} for role in ROLES}


def imported_packages(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.split(".")[0]


@pytest.mark.parametrize("package", sorted(MAY_IMPORT))
def test_imports_run_one_way(package):
    forbidden = {*MAY_IMPORT, "tests", "benchmarks"} - MAY_IMPORT[package] - {package}
    files = sorted((PROJECT / package).rglob("*.py"))
    assert files
    found = [
        (f.name, p) for f in files for p in imported_packages(f.read_bytes()) if p in forbidden
    ]
    assert found == []


def test_an_import_inside_a_function_is_seen():
    source = (
        "def f():\n  import cloud_node.node\n  from coordinator.planning.planner import Planner"
    )
    assert list(imported_packages(source)) == ["cloud_node", "coordinator"]
