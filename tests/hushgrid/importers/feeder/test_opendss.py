import re
import sys
from datetime import date

import numpy as np
import pytest

from hushgrid.assessment import Assessment
from hushgrid.importers import feeder as importer
from hushgrid.importers.feeder import dss_files, import_feeder, opendss
from hushgrid_core.errors import InputError
from tests.support.feeders import OPENDSS, as_given, notes

dss = pytest.importorskip("dss").dss


@pytest.fixture
def model(tmp_path):
    folder = tmp_path / "models" / "village"
    folder.mkdir(parents=True)
    return folder


@pytest.fixture
def imported(tmp_path, model, monkeypatch):
    """Runs the engine in this process, which saves starting one for each test."""
    from hushgrid.importers.feeder.dss_circuit import read_circuit

    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.chdir(scratch)
    monkeypatch.setattr(importer, "read_opendss", lambda *given: read_circuit(*given, scratch))

    def read(more="", base=OPENDSS, **options):
        (model / "main.dss").write_text(base + more)
        return import_feeder(model / "main.dss", **options)

    return read


def solved_by_opendss(script):
    engine = dss.NewContext()
    engine.Text.Commands(f"{script}\nset voltagebases=[11 0.4] tolerance=1e-9\ncalcv\nsolve")
    circuit = engine.ActiveCircuit
    return circuit.Losses[0] / 1000, min(circuit.AllBusVmagPu[3:])  # below the source


@pytest.mark.parametrize(
    "more",
    [
        "",
        "Transformer.t1.taps=[1.025 1]",
        "Transformer.t1.taps=[1 1.05]",
        "New Line.twin bus1=a bus2=b linecode=cable length=300 units=m",
        "New Line.tie bus1=a bus2=c switch=y\nOpen Line.tie 2",
        "New Line.tie bus1=a bus2=c switch=y\nDisable Line.cb",
        "New Reactor.coil bus1=c bus2=d r=0.01 x=0.02\nEdit Load.farm bus1=d",
        "New RegControl.r transformer=t1 winding=2 vreg=230.9 band=1.5 ptratio=1 r=5 ctprim=300",
        "Set loadmult=0.5",
        "Load.shop.pf=0.8",
        "var @kw=45\nBatchEdit Load..* kw=@kw",
    ],
)
def test_a_balanced_circuit_gives_the_losses_of_opendss(imported, more):
    scenario = imported(more)
    figures, (loss_kw, lowest_pu) = as_given(scenario), solved_by_opendss(OPENDSS + more)
    assert figures["peak_loss_kw"] == pytest.approx(loss_kw, rel=1e-3)
    assert figures["lowest_voltage_pu"] == pytest.approx(lowest_pu, abs=1e-4)


def test_a_single_phase_spur_loses_what_it_does_in_opendss(imported):
    spur = (
        "Disable Load.shop\nDisable Load.farm\nTransformer.t1.%rs=[1e-6 1e-6]\n"
        "New Line.spur phases=1 bus1=a.2 bus2=e.2 rmatrix=[0.3] xmatrix=[0.1] cmatrix=[0]\n"
        "New Load.hut phases=1 bus1=e.2 kv=0.23 kw=5 pf=1"
    )
    loss_kw, _ = solved_by_opendss(OPENDSS + spur)
    for balanced in (False, True):
        figures = as_given(imported(spur, balanced=balanced))
        assert figures["peak_loss_kw"] == pytest.approx(loss_kw, rel=5e-3)


HUT = "New Load.hut phases=1 kv=0.23 kw=9 pf=0.9 vminpu=0.5 vmaxpu=1.5 bus1="
FOUR_WIRES = (
    "New Line.four phases=4 rmatrix=[.2|.05 .2|.05 .05 .2|.05 .05 .05 .3] cmatrix=[0|0 0|0 0 0|"
    "0 0 0 0] xmatrix=[.3|.2 .3|.2 .2 .3|.2 .2 .2 .3] bus1=c.1.2.3.0 bus2=e.1.2.3."
)


@pytest.mark.parametrize(
    ("more", "phase"),
    [
        (f"{HUT}c.3", "c"),
        (f"{HUT}c.2\nNew Line.twin bus1=b bus2=a linecode=cable length=0.3", "b"),
        (f"{FOUR_WIRES}4\n{HUT}e.1.4", "a"),
        (f"{FOUR_WIRES}0\n{HUT}e.1", "a"),
        (
            "New Line.two phases=2 bus1=c.3.1 bus2=e.3.1 rmatrix=[.2|.1 .2] xmatrix=[.1|.05 .1]\n"
            f"{HUT}e.3",
            "c",
        ),
        (
            "New Line.feed bus1=grid bus2=pole r1=9 x1=9 r0=40 x0=40 c1=0 c0=0\n"
            f"Edit Transformer.t1 buses=[pole a] conns=[delta wye]\n{HUT}c.2",
            "b",
        ),
        (
            "New Transformer.pole phases=1 buses=[c.3 e.1] kvs=[0.23 0.23] kvas=[25 25] ppm=0\n"
            f"{HUT}e.1",
            "c",
        ),
    ],
)
def test_a_home_on_one_phase_has_the_voltage_that_opendss_gives_it(imported, more, phase):
    scenario, engine = imported(more), dss.NewContext()
    engine.Text.Commands(f"{OPENDSS}{more}\nset tolerance=1e-9\nsolve")
    engine.ActiveCircuit.SetActiveElement("load.hut")
    live, neutral = np.asarray(engine.ActiveCircuit.ActiveCktElement.Voltages).view(complex)
    hut, flow = scenario.households[-1], Assessment.without_control(scenario).phases
    pu = flow.voltages_pu[scenario.feeder.line_into[hut.bus], "abc".index(phase), 0]
    assert hut.phase == phase
    assert pu == pytest.approx(abs(live - neutral) * 3**0.5 / 400, abs=2e-5)


def test_a_device_joins_the_home_on_its_own_phase(imported):
    scenario = imported(
        f"{HUT}c.2\nNew PVSystem.roof phases=1 bus1=c.2 kv=0.23 pmpp=4 kva=4\n"
        "New Storage.shed phases=1 bus1=c.3 kv=0.23 kwrated=5 kwhrated=20\n"
        "New Load.welder phases=1 bus1=b.1.2 conn=delta kv=0.4 kw=2"
    )
    found = {home.id: (home.phase, len(home.devices)) for home in scenario.households[1:]}
    assert found == {"farm": (None, 0), "hut": ("b", 1), "welder": (None, 0), "shed": ("c", 1)}
    assert "on two phases, and taken as on all three: load.welder" in notes(scenario)


def test_one_overloaded_phase_is_announced(imported):
    scenario = imported(f"{HUT}b.1 kw=35")
    assert re.search(
        r"exceeded: line from a to b \(3\d\d\.\d of 270.0 A\); no plan", notes(scenario)
    )


@pytest.mark.parametrize("balanced", [False, True])
def test_a_bank_of_single_phase_units_is_one_transformer(imported, balanced):
    code = "windings=3 conns=[wye wye delta] xhl=5 xht=9 xlt=7 %rs=[0.3 0.3 0.4]"
    loads = "New Load.d bus1=d kv=0.4 kw=9\nNew Load.e bus1=e kv=0.4 conn=delta kw=6\n"
    one = f"New Transformer.u {code} buses=[c d e] kvs=[.4 .4 .4] kvas=[90 90 90]\n"
    bank = "".join(
        f"New Transformer.u{n} phases=1 {code} buses=[c.{n} d.{n} e.{n}.{n % 3 + 1}] "
        "kvs=[.23094 .23094 .4] kvas=[30 30 30]\n"
        for n in (1, 2, 3)
    )
    expected, found = (
        np.array([(x.r_ohm, x.x_ohm, x.max_kw) for x in scenario.feeder.lines])
        for scenario in (imported(units + loads, balanced=balanced) for units in (one, bank))
    )
    assert found == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("balanced", [False, True])
def test_a_bank_whose_units_have_jumpers_of_their_own(imported, balanced):
    def lines(middle):
        units = "".join(
            f"New Line.j{n} phases=1 bus1=c.{n} bus2={bus}.{n} r1=0.01 x1=0.01\n"
            f"New Transformer.u{n} phases=1 buses=[{bus}.{n} d.{n}] kvs=[.23094 .23094] xhl=4\n"
            for n, bus in enumerate(middle, 1)
        )
        return imported(f"{units}New Load.d bus1=d kv=0.4 kw=9", balanced=balanced).feeder.lines

    assert lines("xyz") == lines("xxx")


def test_ratings_are_kept_but_the_engines_default_is_not(imported):
    more = "New Line.cd bus1=c bus2=d r1=0.1 x1=0.1\nBatchEdit Load..* kvar=0"
    lines = imported(more).feeder.lines
    assert [line.max_a for line in lines] == [np.inf, 270, 270, np.inf]
    assert [line.max_kw for line in lines] == [250, np.inf, np.inf, np.inf]
    scenario = imported(more, balanced=True)
    assert not scenario.public().by_phase
    limits = [line.max_kw for line in scenario.feeder.lines]
    assert limits == pytest.approx([250, 3**0.5 * 0.4 * 270, 3**0.5 * 0.4 * 270, np.inf], abs=0.01)
    assert "the file rates 3 of 4 lines" in notes(scenario)


def test_a_regulator_below_the_head_is_announced(imported):
    scenario = imported(
        "New Transformer.boost buses=[c d] kvs=[0.4 0.4] taps=[1 1.05] xhl=0.01\n"
        "Edit Load.farm bus1=d"
    )
    assert "shown without their change: transformer.boost (+5.0%)" in notes(scenario)


def test_pv_storage_and_load_shapes(imported, model):
    (model / "Shape.csv").write_bytes("kw\r\n0.5\r\n1\r\n2\r\n4\r\n".encode("utf-16"))
    more = (
        "New Loadshape.two_days npts=4 interval=12 mult=(file=shape.CSV header=yes)\n"
        "New Loadshape.sun npts=3 interval=8 mult=[0 1 0]\n"
        "Load.shop.yearly=two_days\n"
        "New PVSystem.roof bus1=c kv=0.4 pmpp=12 kva=10 daily=sun\n"
        "New Storage.shed bus1=c kv=0.4 kwrated=5 kwhrated=20 %stored=40 %reserve=10"
    )
    shop, farm = imported(more).households
    assert shop.load_kw.tolist() == [30] * 48 + [60] * 48
    assert farm.pv[0].forecast_kw.tolist() == [0] * 32 + [10] * 32 + [0] * 32
    battery = farm.batteries[0]
    assert (battery.capacity_kwh, battery.initial_kwh, battery.min_kwh) == (20, 8, 2)
    assert (battery.charge_kw, battery.efficiency) == (5, 0.9)
    assert imported(more, day=date(2026, 1, 2)).households[0].load_kw[[0, -1]].tolist() == [
        120,
        240,
    ]


def test_a_redirect_in_another_letter_case_is_found(imported, model):
    (model / "Parts").mkdir()
    (model / "Parts" / "Loads.DSS").write_text("Redirect MORE.txt")
    (model / "Parts" / "more.TXT").write_text("New Load.barn bus1=c kv=0.4\n~ kw=7 ! a comment")
    assert imported(r"redirect parts\loads.dss").households[-1].load_kw[0] == 7


def test_a_script_shared_one_level_up_is_read(imported, model):
    (model.parent / "Codes.dss").write_text("Load.farm.kw=9")
    assert imported("Redirect ../codes.dss").households[-1].load_kw[0] == 9


@pytest.mark.parametrize(
    "line",
    [
        "Redirect ../../far.dss",
        "Redirect {top}/far.dss",
        "Compile ../other/near.dss",
        "Redirect ../numbers.txt",
        "Redirect link.dss",
        "Redirect ../link.dss",
        "New Loadshape.s npts=1 mult=(file=../numbers.txt)",
        "New Loadshape.s npts=1 mult=[f={top}/far.dss]",
        "New Loadshape.s npts=1 mult=(file=../shared.dss)",
        "New Loadshape.s npts=1 csv=../numbers.txt",
        "New Loadshape.s npts=1 dblfile=../numbers.txt",
        "var @f=(file=../numbers.txt)\nNew Loadshape.s npts=1 mult=@f",
        "Set voltagebases=(file=../numbers.txt)",
    ],
)
def test_nothing_else_outside_the_folder_is_read(imported, tmp_path, model, line):
    (model.parent / "other").mkdir()
    for name in ("far.dss", "models/other/near.dss", "models/numbers.txt", "models/shared.dss"):
        (tmp_path / name).write_text("11")
    for folder in (model, model.parent):
        (folder / "link.dss").symlink_to(tmp_path / "far.dss")
    with pytest.raises(InputError, match=r"main\.dss: line \d+: .* lies outside .* --folder"):
        imported(line.format(top=tmp_path))


def test_the_user_can_name_a_wider_folder(imported, tmp_path):
    (tmp_path / "far.dss").write_text("Load.farm.kw=9")
    assert imported("Redirect ../../far.dss", folder=tmp_path).households[-1].load_kw[0] == 9


def test_a_script_runs_no_program_and_writes_no_file(imported, tmp_path, model):
    scenario = imported(
        f"DOScmd touch {tmp_path}/ran\ndos touch {tmp_path}/ran\n"
        f"Set datapath={tmp_path}/made editor=touch tracecontrol=yes demandinterval=yes\n"
        f"cd {tmp_path}\nSolve\nExport voltages {tmp_path}/out.csv\nSave circuit dir={tmp_path}/s\n"
        "Show voltages\nDump debug\n"
        "New Loadshape.s npts=2 mult=[1 2] action=dblsave\n~ act=s\n"
        "New RegControl.r transformer=t1 winding=2 vreg=231 ptratio=1 debugtrace=yes\n"
        "New Monitor.m line.ab 1 action=save\n"
    )
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == [model / "main.dss"]
    assert {path.name for path in tmp_path.iterdir()} == {"models", "scratch"}
    assert "commands that were not run: doscmd, set datapath" in notes(scenario)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("New Generator.g bus1=b usermodel=model.so", "would load a program library"),
        ("New Storage.s bus1=b dynadl=model.so", "would load a program library"),
        ("Redirect main.dss", "nest more than 20 deep"),
        ("Redirect gone.dss", "there is no file 'gone.dss'"),
        ("New Loadshape.s npts=2000000000", "npts must be a whole number up to"),
        ("Nwe Line.x", "'Nwe' is not an OpenDSS command"),
        ("New Lien.x", "names no element"),
        ("New Line.x bus1=a bus2=z lenght=3", "has no property 'lenght'"),
        ("New Line.x bus1=a bus2=z linecode=gone", "gone"),
        ("Load.farm.kw=@gone", "@gone has no value"),
    ],
)
def test_a_bad_command_is_named_by_its_line(imported, line, message):
    with pytest.raises(InputError, match=rf"main\.dss: line 9: .*{message}"):
        imported(line)


def test_circuits_that_cannot_be_used(imported):
    with pytest.raises(InputError, match="defines no circuit"):
        imported(base="! nothing")
    with pytest.raises(InputError, match=r"meshed.*\n.*line\.tie"):
        imported("New Line.tie bus1=a bus2=c switch=y")


def test_a_script_that_reads_too_much_is_refused(imported, model, monkeypatch):
    monkeypatch.setattr(dss_files, "MAX_FILES", 5)
    (model / "empty.dss").touch()
    with pytest.raises(InputError, match="line 13: the script reads more than 5 files"):
        imported("Redirect empty.dss\n" * 9)


def test_results_and_errors_come_back_from_the_engines_process(model):
    (model / "main.txt").write_text(OPENDSS)
    assert [home.id for home in import_feeder(model / "main.txt").households] == ["shop", "farm"]
    (model / "main.txt").write_text(OPENDSS + "Nwe")
    with pytest.raises(InputError, match="line 9: 'Nwe'"):
        import_feeder(model / "main.txt")


def test_an_engine_that_never_finishes_is_stopped(model, monkeypatch):
    monkeypatch.setattr(opendss, "MAX_SECONDS", 1)
    (model / "main.dss").write_text(f'{OPENDSS}New Load.{"a" * 60}\nBatchEdit "Load.(a+)+b" kw=1')
    with pytest.raises(InputError, match="took more than 1 s"):
        import_feeder(model / "main.dss")


def test_a_missing_extra_says_how_to_install_it(model, monkeypatch):
    monkeypatch.setitem(sys.modules, "dss", None)
    (model / "main.dss").write_text(OPENDSS)
    with pytest.raises(InputError, match=r"pip install '\.\[opendss\]'"):
        import_feeder(model / "main.dss")
