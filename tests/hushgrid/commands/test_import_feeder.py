import numpy as np
import pytest

import hushgrid
from hushgrid.assessment import Assessment
from hushgrid.cli import main
from hushgrid_core.io.scenario import read_scenario
from tests.support.feeders import MATPOWER, as_given

# Lines, the highest total load in kW, and under AC the loss in kW and the lowest voltage in pu.
# MATPOWER's are the published results. Those of IEEE 13 and 123 are OpenDSS's own, which sees
# the unbalance and all capacitors; hence their wider margin.
SAMPLES = {
    "matpower/case33bw.m": (
        32,
        3715,
        pytest.approx(202.7, abs=0.05),
        pytest.approx(0.913, abs=5e-4),
    ),
    "matpower/case69.m": (
        68,
        3802.1,
        pytest.approx(225.0, abs=0.05),
        pytest.approx(0.909, abs=5e-4),
    ),
    "matpower/case141.m": (140, 0.85 * 14052.5, None, None),
    "opendss/13Bus/IEEE13Nodeckt.dss": (15, 3466, pytest.approx(112.4, rel=0.1), None),
    "opendss/123Bus/IEEE123Master.dss": (131, 3490, pytest.approx(96.0, rel=0.1), None),
    "opendss/123Bus/IEEE123Switches.dss": (129, 3490, pytest.approx(96.0, rel=0.1), None),
    "opendss/LVTestCase/Master.dss": (906, None, None, None),
}


def import_to(folder, file, *more):
    return main(["import", "feeder", str(file), "--out", str(folder), *more])


@pytest.fixture
def village(tmp_path):
    (path := tmp_path / "village.m").write_text(MATPOWER)
    return path


@pytest.mark.parametrize("sample", SAMPLES)
def test_every_sample_imports_passes_the_check_and_runs(shared, tmp_path, sample):
    assert import_to(tmp_path, shared / "samples" / "feeders" / sample, "--balanced") == 0
    assert main(["check", str(tmp_path / "scenario.yaml")]) == 0
    scenario = read_scenario(tmp_path / "scenario.yaml")
    lines, load_kw, loss_kw, lowest_pu = SAMPLES[sample]
    figures = as_given(scenario)
    assert (len(scenario.feeder.lines), scenario.warnings) == (lines, ())
    if load_kw:
        assert sum(home.load_kw for home in scenario.households) == pytest.approx(load_kw)
    assert loss_kw in (None, figures["peak_loss_kw"])
    assert lowest_pu in (None, figures["lowest_voltage_pu"])
    assert hushgrid.run(tmp_path / "scenario.yaml", transport="memory").status == "optimal"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sample", "loss_kw"),
    # OpenDSS's own. For IEEE 123 it was given what the import keeps: loads of constant power, and
    # capacitors cut down to their own bus's load.
    [("13Bus/IEEE13Nodeckt.dss", 112.4), ("123Bus/IEEE123Master.dss", 109.6)],
)
def test_unbalanced_samples_keep_their_losses_and_run(shared, tmp_path, sample, loss_kw):
    assert import_to(tmp_path, shared / "samples" / "feeders" / "opendss" / sample) == 0
    scenario = read_scenario(tmp_path)
    assert ({home.phase for home in scenario.households}, scenario.warnings) == ({*"abc", None}, ())
    assert as_given(scenario)["peak_loss_kw"] == pytest.approx(loss_kw, rel=0.02)
    assert hushgrid.run(tmp_path, transport="memory").status == "optimal"


@pytest.mark.slow
def test_the_european_feeder_has_the_phases_and_voltages_of_opendss(shared, tmp_path, capsys):
    master = shared / "samples" / "feeders" / "opendss" / "LVTestCase" / "Master.dss"
    assert import_to(tmp_path, master) == 0
    assert "households by phase: a 21, b 19, c 15" in capsys.readouterr().out
    scenario = read_scenario(tmp_path)
    flow = Assessment.without_control(scenario).phases
    slot = int(flow.amps[0].max(axis=0).argmax())
    engine = pytest.importorskip("dss").dss.NewContext()
    engine.AllowChangeDir = False
    engine.Text.Commands(
        [
            f"redirect {master}",
            "vsource.source.mvasc3=1e9 mvasc1=1e9",
            *(f"load.{h.id}.kw={h.load_kw[slot]} pf=0.95 vmaxpu=2" for h in scenario.households),
            "set tolerance=1e-9",
            "solve",
        ]
    )
    circuit = engine.ActiveCircuit
    solved = dict(zip(circuit.AllNodeNames, circuit.AllBusVmagPu, strict=True))
    expected = [[solved[f"{line.bus}.{n}"] for n in (1, 2, 3)] for line in scenario.feeder.lines]
    assert np.abs(flow.voltages_pu[..., slot] - expected).max() < 1e-5
    assert hushgrid.run(tmp_path, transport="memory").status == "optimal"


def test_minute_profiles_keep_their_energy(shared, tmp_path):
    folder = shared / "samples" / "feeders" / "opendss" / "LVTestCase"
    assert import_to(tmp_path, folder / "Master.dss") == 0
    files = (folder / "Daily_1min_100profiles").iterdir()
    given_kwh = sum(float(kw) for file in files for kw in file.read_text().split()) / 60
    homes = read_scenario(tmp_path / "scenario.yaml").households
    assert sum(home.load_kw.sum() for home in homes) / 4 == pytest.approx(given_kwh)


def test_what_was_simplified_is_shown_and_kept_in_the_file(village, tmp_path, capsys):
    assert import_to(tmp_path / "out", village, "--day", "2026-06-16") == 0
    out, err = capsys.readouterr()
    assert "lines 2, households 2" in out
    assert "note: open, and left out: branch 1-3" in err
    text = (tmp_path / "out" / "scenario.yaml").read_text()
    assert "# - open, and left out: branch 1-3" in text
    assert "2026-06-16T00:00:00+00:00" in text


def test_an_edited_scenario_is_kept(village, tmp_path):
    out = tmp_path / "out"
    assert import_to(out, village) == import_to(out, village) == 0
    assert not list(out.glob("*.bak"))
    (out / "scenario.yaml").write_text("edited")
    assert import_to(out, village) == 0
    assert (out / "scenario.yaml.1.bak").read_text() == "edited"


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("gone.m", None, "no such file"),
        ("notes.txt", b"hello", "is in no known format"),
        ("model.zip", b"PK\x03\x04", "unpack the archive"),
        ("half.m", MATPOWER[:200].encode(), "line 4: cannot read"),
    ],
)
def test_a_bad_file_exits_2_and_writes_nothing(tmp_path, capsys, name, content, message):
    if content:
        (tmp_path / name).write_bytes(content)
    assert import_to(tmp_path / "out", tmp_path / name) == 2
    err = capsys.readouterr().err
    assert name in err
    assert message in err
    assert not (tmp_path / "out").exists()


def test_an_oversized_file_is_refused_unread(tmp_path, capsys):
    with (tmp_path / "huge.json").open("wb") as file:
        file.truncate(2**32)
    assert import_to(tmp_path / "out", tmp_path / "huge.json") == 2
    assert "larger than the limit of 256 MiB" in capsys.readouterr().err


def test_an_output_folder_that_cannot_be_made(village, capsys):
    assert import_to(village / "out", village) == 2
    assert "choose another folder with --out" in capsys.readouterr().err
