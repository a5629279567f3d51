import json
import re
import shlex

import pytest

from hushgrid.cli import main
from tests.support.project import PROJECT, page


def audited(capsys, *arguments):
    assert main(["audit", *map(str, arguments)]) == 0
    return capsys.readouterr().out


def test_the_verdict_leads(capsys, ieee13):
    assert audited(capsys, ieee13).startswith("No single agent, cloud or coordinator can compute")


def test_json_names_observers_and_households(capsys, ieee13):
    assert json.loads(audited(capsys, ieee13, "--json"))["exposed"] == []
    found = json.loads(audited(capsys, ieee13, "--json", "--coalition", 2))
    assert {"observers": ["b1", "b2"], "households": ["h05", "h06"]} in found["exposed"]
    assert {"observers": ["b2"], "households": ["h05", "h06"]} in found["exposed_with_coordinator"]
    assert found["by_design"]["b1"] == ["h01", "h02"]
    assert len(found["groups"]) == 24


def test_it_warns_of_the_papers_method(capsys, ieee13):
    assert "The rounds of `pgm`" in audited(capsys, ieee13, "--method", "pgm")


def test_flags_override_the_file(capsys, ieee13):
    flags = "--aggregation", "der", "--clouds", 5, "--threshold", 3
    found = json.loads(audited(capsys, ieee13, "--json", *flags))
    assert (found["agents"], found["clouds"]["spare_shares"]) == (72, 2)


@pytest.mark.parametrize("size", ["0", "-1", "4"])
def test_a_coalition_that_cannot_be_tried_is_bad_input(capsys, ieee13, size):
    assert main(["audit", str(ieee13), "--aggregation", "der", "--coalition", size]) == 2
    assert capsys.readouterr().err.startswith("coalition: ")


def test_the_manual(capsys, monkeypatch):
    monkeypatch.chdir(PROJECT)
    manual = page("audit")
    sessions = re.findall(r"```console\n\$ hushgrid audit (.*)\n([^`]*)```", manual)
    assert sessions
    for arguments, shown in sessions:
        printed = audited(capsys, *shlex.split(arguments)).splitlines()
        assert [line for line in shown.splitlines() if line not in printed] in ([], ["  ..."])
    for key in json.loads(audited(capsys, "hushgrid/cases/ieee13", "--json")):
        assert f"`{key}`" in manual
