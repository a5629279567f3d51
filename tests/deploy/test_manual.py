import re
import shlex

from hushgrid.cli import build_parser
from tests.support.deploy import DEPLOY
from tests.support.project import PROJECT, blocks, page

MANUAL = page("deploy")


def test_its_commands_parse_and_its_files_exist():
    script = "".join(blocks(MANUAL, "sh"))
    commands = re.findall(r" hushgrid ((?:join|plan|invite) [^<>\n]*)", script)
    assert [build_parser().parse_args(shlex.split(c)).handler is not None for c in commands] == [
        True
    ] * 3
    assert {(PROJECT / path).exists() for path in re.findall(r"deploy/\S+", script)} == {True}


def test_its_table_matches_the_units():
    rows = re.findall(r"^\| `\w+` \| `(.*)` \| `(.*)` \| `/var/lib/(.*)` \| (\d+) s", MANUAL, re.M)
    assert len(rows) == 3
    for unit, user, folder, seconds in rows:
        lines = (DEPLOY / "systemd" / f"{unit.removesuffix('FEEDER')}.service").read_text().split()
        state = folder.replace("FEEDER", "%i")
        assert {f"User={user}", f"StateDirectory={state}", f"WatchdogSec={seconds}"} <= set(lines)
