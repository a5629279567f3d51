import json
import re

from hushgrid.cli import main
from hushgrid_core.io.scenario import read_scenario


def test_the_starter_reads_cleanly_and_has_every_kind_of_device(tmp_path):
    folder = tmp_path / "my street" / "first"
    assert main(["new", str(folder)]) == 0
    scenario = read_scenario(folder)
    homes = scenario.households
    assert scenario.warnings == () and len({home.bus for home in homes}) >= 8
    assert any(home.pv and home.batteries and home.cars and home.tariff for home in homes)
    pointer = re.match(
        r"# yaml-language-server: \$schema=(.*)", (folder / "scenario.yaml").read_text()
    )
    assert json.loads((folder / pointer[1]).read_text())["title"] == "hushgrid scenario"


def test_no_file_is_replaced(tmp_path, capsys):
    mine = tmp_path / "profiles.csv"
    mine.write_text("mine")
    assert main(["new", str(tmp_path)]) == 2
    assert "profiles.csv: already exists" in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [mine] and mine.read_text() == "mine"


def test_a_folder_that_cannot_be_made(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["new", str(tmp_path / "file" / "street")]) == 2
    assert "cannot be written" in capsys.readouterr().err


def test_the_starter_plans_away_the_breaches_that_it_has_without_control(tmp_path, capsys):
    assert main(["new", str(tmp_path)]) == 0
    assert main(["run", str(tmp_path), "--transport", "memory", "--out", str(tmp_path / "o")]) == 0
    before, after = re.search(r"breaches\D+(\d+) +(\d+)", capsys.readouterr().out).groups()
    assert int(before) > 0 and int(after) == 0
