"""A street from a spreadsheet, its tokens, and what is said while it is too small."""

import csv
import stat

import openpyxl
import pytest

from coordinator.membership.registry import Registry
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.enrolment.token import Token
from hushgrid_core.transport.pki import Authority, Key
from tests.support.commands import hushgrid, succeed
from tests.support.project import blocks, page
from tests.support.services import save, street

CLEAN = "id,bus,connection_kw,phase,devices\n007,b1,9.2,a,roof store\nSüd,b2,,,\n"
LISTED = ["007,b1,,9.2,yes,b1,a,no", "Süd,b2,,,no,b2,,no"]


class Street:
    def __init__(self, folder, **changes):
        self.file, self.config = folder / "street.csv", folder / "elm"
        feeder = save(folder, street(households=None, **changes), "feeder.yaml")
        succeed("create", feeder, "--out", self.config, "--address", "127.0.0.1")

    def run(self, *arguments):
        return hushgrid("household", *arguments, "--config", self.config)

    def load(self, content):
        self.file.write_bytes(content.encode() if isinstance(content, str) else content)
        return self.run("import", self.file)

    def listed(self):
        return self.run("list").stdout.splitlines()[1:]

    def admit(self, role, *names):
        authority = Authority.load(self.config / "credentials")
        with Registry(self.config) as registry:
            for name in names:
                registry.admit(authority.new_identity(Peer(role, name)).certificate)

    def tokens(self, name, *flags):
        out = self.file.with_name(name)
        assert self.run("invite", "--out", out, *flags).returncode == 0
        assert stat.S_IMODE(out.stat().st_mode) == 0o600
        return list(csv.DictReader(out.read_text().splitlines()))

    def redeem(self, row):
        with Registry(self.config) as registry:
            return registry.redeem(Token.decode(row["token"]).secret, Key.generate().public).name


@pytest.fixture
def elm(tmp_path):
    return Street(tmp_path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "Elm Street\r\n\r\nBus;ID;Connection (kW);Phase;Devices;Owner\r\n"
        'B1;="007";9,2;L1;roof, store;Ann\r\n;;;\r\nb2;Süd;n/a;-;none\r\n'.encode("cp1252"),
        CLEAN.replace(",", "\t").replace("_kw", " (W)").replace("9.2", "9200").encode("utf-16"),
    ],
    ids=["clean", "German", "watts"],
)
def test_a_street_as_people_save_it(elm, content):
    assert elm.load(content).stdout == "2 households added, 0 changed, 0 as before\n"
    assert elm.listed() == LISTED


def test_a_workbook(elm):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("homes")
    for row in csv.reader(CLEAN.splitlines()):
        sheet.append([9.2 if cell == "9.2" else cell for cell in row])
    book.save(elm.file)
    assert (elm.run("import", elm.file).returncode, elm.listed()) == (0, LISTED)


def test_the_guides_street(elm):
    elm.load(*blocks(page("coordinator"), "csv"))
    assert elm.listed() == ["h01,b1,,15.0,yes,b1,a,yes", "h02,b1,,9.2,no,b1,b,no"]


def test_every_problem_is_named_and_nothing_is_changed(elm):
    rows = {
        "h2,corne,,,": "did you mean 'corner'",
        "h3,b3,-4,,": "must be from",
        "h4,b4,lots,,": "not a usable number",
        "h5,b5,,d,": "is no phase",
        "h6,b6,,,yes": "needs a device",
        ",b7,,,": "is empty",
        "h1,b2,,,": "also on line 2",
        "5.41449E+17,b8,,,": "has rounded",
        "h9,b8,7,5,a,no": "more cells",
    }
    done = elm.load("\n".join(["id,bus,connection_kw,phase,reactive", "h1,b1", *rows]))
    assert (done.returncode, elm.listed()) == (2, [])
    problems = zip(done.stderr.splitlines(), rows.values(), strict=True)
    for line, (problem, words) in enumerate(problems, 3):
        assert f"street.csv: line {line}" in problem and words in problem


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,bus,cluster\nh1,b1,\nh2,b2,h1\n", "would name two agents"),
        ("id,bus,connection (A)\nh1,b1,63\n", "must be in kW"),
        ("id,node\nh1,b1\n", "`id` and `bus`"),
    ],
)
def test_a_street_that_is_refused_as_a_whole(elm, content, words):
    done = elm.load(content)
    assert (done.returncode, words in done.stderr, elm.listed()) == (2, True, [])


def test_an_update_keeps_what_it_has_no_column_for_and_each_homes_gateway(elm):
    elm.load(CLEAN)
    elm.admit(Role.AGENT, "b1", "b2")
    done = elm.load("id,bus,phase\n007,b2,\nSüd,b1,\n")
    assert done.stdout == "0 households added, 2 changed, 0 as before\n"
    assert elm.listed() == ["007,b2,,9.2,yes,b1", "Süd,b1,,,no,b2"]


def test_neighbours_of_a_gateway_that_has_joined_get_agents_of_their_own(elm):
    assert "households at b1 share their bus's gateway" in elm.load("id,bus\nh1,b1\nh2,b1").stderr
    elm.admit(Role.AGENT, "b1")
    assert "share" not in elm.load("id,bus\nh2,b1\nh3,b1\nb2,b1\nh4,b2").stderr
    assert [row.split(",")[-1] for row in elm.listed()] == ["b1", "b1", "h3", "b2-2", "b2"]
    assert "0 changed" in elm.load(elm.run("list").stdout).stdout
    done = elm.run("add", "h3", "--bus", "b1", "--share")
    assert "agent b1 is left out of plans until its config lists h3" in done.stderr


@pytest.mark.parametrize("aggregation", ["bus", "der"])
def test_the_list_can_be_imported_again(tmp_path, aggregation):
    elm = Street(tmp_path, aggregation=aggregation)
    elm.load(CLEAN.replace("007", "=1+1"))
    done = elm.load(elm.run("list").stdout)
    assert done.stdout == "0 households added, 0 changed, 2 as before\n"


def test_tokens_for_all_who_have_not_joined(elm):
    out = elm.file.with_name("tokens.csv")
    elm.load("id,bus\n=h1,b1\nh2,b1\nh3,b2\n")
    assert "invite the clouds first" in elm.run("invite", "--out", out).stderr
    elm.admit(Role.CLOUD, "north", "south", "west")
    elm.admit(Role.AGENT, "b2")
    assert "cannot be written" in elm.run("invite", "--out", out / "no.csv").stderr
    (first,) = elm.tokens("tokens.csv")
    assert (first["agent"], first["households"]) == ("b1", "'=h1 h2")
    assert "name a new file" in elm.run("invite", "--out", out, "--again").stderr
    elm.load("id,bus\nh4,b3\n")
    assert [row["agent"] for row in elm.tokens("later.csv")] == ["b3"]
    assert elm.redeem(first) == "b1"
    assert [elm.redeem(row) for row in elm.tokens("again.csv", "--again")] == ["b1", "b3"]


def test_the_first_homes_get_one_line_that_counts_down(elm):
    said = [elm.run("add", f"h{n}", "--bus", f"b{n}", "--device", "pv").stderr for n in range(1, 7)]
    assert [len(each.splitlines()) for each in said] == [1, 1, 1, 1, 1, 0]
    for lacking, line in zip((4, 3, 2, 1), said[1:], strict=False):
        assert f"about {lacking} more household" in line


def test_an_exposure_that_no_newcomer_ends_has_its_own_line(tmp_path):
    elm = Street(tmp_path, sharing={"clouds": 4, "threshold": 2})
    few, threshold = elm.load("id,bus\nh1,b1\nh2,b2\n").stderr.splitlines()
    assert "more households" in few and "low threshold" in threshold
