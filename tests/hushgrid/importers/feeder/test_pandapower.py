import copy
import json
import sys
from datetime import date

import numpy as np
import pytest

from hushgrid.assessment import Assessment
from hushgrid.importers.feeder import import_feeder
from hushgrid_core.errors import InputError
from tests.support.feeders import as_given, notes

pp = pytest.importorskip("pandapower")
pd = pytest.importorskip("pandas")

CABLE = {"r_ohm_per_km": 0.2, "x_ohm_per_km": 0.08, "c_nf_per_km": 0, "max_i_ka": 0.27}
TRANSFORMER = {
    **{"sn_mva": 0.25, "vn_hv_kv": 20, "vn_lv_kv": 0.4, "vk_percent": 4, "vkr_percent": 1.2},
    **{"pfe_kw": 0, "i0_percent": 0, "tap_changer_type": "Ratio", "tap_side": "hv"},
    **{"tap_neutral": 0, "tap_pos": 0, "tap_step_percent": 2.5},
}


@pytest.fixture(scope="module")
def village():
    net = pp.create_empty_network()
    for name, kv in (("grid", 20), ("a", 0.4), ("b", 0.4), ("c", 0.4)):
        pp.create_bus(net, kv, name=name)
    pp.create_ext_grid(net, 0, vm_pu=1.02)
    pp.create_transformer_from_parameters(net, 0, 1, **TRANSFORMER)
    pp.create_line_from_parameters(net, 1, 2, 0.2, **CABLE)
    pp.create_line_from_parameters(net, 3, 2, 0.1, **CABLE)
    pp.create_load(net, 2, 0.06, 0.015, name="shop")
    pp.create_load(net, 3, 0.06, 0.02, scaling=0.5, name="farm")
    return net


@pytest.fixture
def net(village):
    return copy.deepcopy(village)


@pytest.fixture
def imported(tmp_path):
    def read(net, **options):
        (path := tmp_path / "net.json").write_text(net if isinstance(net, str) else pp.to_json(net))
        return import_feeder(path, **options)

    return read


def taps_on_both_sides(net):
    net.trafo.loc[0, ["tap_pos", "tap_side", "vn_hv_kv"]] = 2, "lv", 20.5


def an_open_tie_and_a_twin(net):
    pp.create_switch(net, 3, pp.create_line_from_parameters(net, 1, 3, 0.1, **CABLE), "l", False)
    pp.create_line_from_parameters(net, 2, 1, 0.3, parallel=2, **CABLE)
    pp.create_sgen(net, 3, 0.01)


def transformers_between_coupled_busbars(net):
    high, low = pp.create_bus(net, 20, name="grid2"), pp.create_bus(net, 0.4, name="a2")
    pp.create_transformer_from_parameters(net, high, low, **TRANSFORMER | {"sn_mva": 0.4})
    pp.create_switch(net, 0, high, "b")
    pp.create_switch(net, 1, low, "b")
    pp.create_load(net, low, 0.02, name="pump")


def three_windings(net):
    middle = pp.create_bus(net, 10, name="works")
    net.trafo["in_service"] = False
    sizes = (20, 10, 0.4, 1, 0.6, 0.4, 6, 5, 7, 0.8, 0.7, 0.9, 0, 0)
    pp.create_transformer3w_from_parameters(net, 0, middle, 1, *sizes)
    pp.create_load(net, middle, 0.3, 0.1, name="works")


@pytest.mark.parametrize(
    "change",
    [
        taps_on_both_sides,
        an_open_tie_and_a_twin,
        transformers_between_coupled_busbars,
        three_windings,
    ],
)
def test_losses_and_voltages_match_pandapower(net, imported, change):
    change(net)
    figures = as_given(imported(net))
    pp.runpp(net, numba=False)
    loss_mw = sum(net[f"res_{kind}"].pl_mw.sum() for kind in ("line", "trafo", "trafo3w"))
    assert figures["peak_loss_kw"] == pytest.approx(1000 * loss_mw, rel=1e-4)
    assert figures["lowest_voltage_pu"] == pytest.approx(net.res_bus.vm_pu.min(), abs=1e-5)


def test_phases_and_the_zero_sequence_give_pandapowers_own_voltages(net, imported):
    net.ext_grid[["s_sc_max_mva", "rx_max", "x0x_max", "r0x0_max"]] = 1e7, 0.1, 1.0, 0.1
    net.line[["r0_ohm_per_km", "x0_ohm_per_km", "c0_nf_per_km"]] = 0.8, 0.3, 0.0
    zero = ["vk0_percent", "vkr0_percent", "mag0_percent", "mag0_rx", "si0_hv_partial"]
    net.trafo[zero], net.trafo["vector_group"] = (3.5, 1.0, 1e6, 0.0, 0.9), "Dyn"
    pp.create_asymmetric_load(net, 3, p_b_mw=0.009, q_b_mvar=0.002, name="hut")
    pp.create_asymmetric_load(net, 2, p_a_mw=0.004, p_c_mw=0.001, name="pair")
    pp.create_asymmetric_sgen(net, 3, p_b_mw=0.003, name="roof")
    scenario = imported(net)
    found = {home.id: (home.phase, len(home.pv)) for home in scenario.households[2:]}
    assert found == {"hut": ("b", 1), "pair_a": ("a", 0), "pair_c": ("c", 0)}
    assert [line.max_a for line in scenario.feeder.lines] == [np.inf, 270, 270]
    pp.runpp_3ph(net, numba=False)
    voltages_pu = Assessment.without_control(scenario).phases.voltages_pu[..., 0]
    expected = net.res_bus_3ph[["vm_a_pu", "vm_b_pu", "vm_c_pu"]].to_numpy()[1:]
    assert voltages_pu == pytest.approx(expected, abs=2e-5)

    scenario = imported(net, balanced=True)
    assert not scenario.public().by_phase
    assert "taken as balanced: hut, pair, roof" in notes(scenario)


def test_ratings_count_derating_and_parallel_cables(net, imported):
    net.load["q_mvar"] = 0.0
    net.line["parallel"], net.line["df"] = [2, 1], [1, 0.5]
    cable_kw = 3**0.5 * 0.4 * 270
    limits = [line.max_kw for line in imported(net).feeder.lines]
    assert limits == pytest.approx([250, 2 * cable_kw, cable_kw / 2], abs=0.01)


def test_simbench_profiles_give_the_chosen_day(net, imported):
    pp.create_sgen(net, 3, 0.01, sn_mva=0.01, type="PV", name="roof", profile="PV1")
    pp.create_storage(net, 3, -0.005, 0.02, sn_mva=0.005, soc_percent=25, efficiency_percent=0.95)
    net.load["profile"] = "H0"
    times = pd.date_range("2016-01-01", periods=192, freq="15min").strftime("%d.%m.%Y %H:%M")
    ramp = np.arange(192) / 192
    net["profiles"] = {
        "load": pd.DataFrame({"time": times, "H0_pload": ramp, "H0_qload": ramp}),
        "renewables": pd.DataFrame({"time": times, "PV1": 1 - ramp}),
    }
    scenario = imported(net, day=date(2016, 1, 2))
    shop, farm = scenario.households
    assert scenario.horizon.start.isoformat() == "2016-01-02T00:00:00+01:00"
    assert shop.load_kw == pytest.approx(60 * ramp[96:], abs=1e-5)
    assert farm.pv[0].forecast_kw == pytest.approx(10 * (1 - ramp[96:]), abs=1e-5)
    battery = farm.batteries[0]
    assert (battery.capacity_kwh, battery.initial_kwh, battery.efficiency) == (20, 5, 0.95)
    with pytest.raises(InputError, match="--day: choose a day from 2016-01-01 to 2016-01-02"):
        imported(net, day=date(2016, 1, 3))


def test_storage_of_unknown_size_keeps_its_power(net, imported):
    pp.create_storage(net, 3, 0.004, np.nan, name="shed")
    scenario = imported(net)
    assert (scenario.households[-1].id, scenario.households[-1].load_kw[0]) == ("shed", 4)
    assert "storage without max_e_mwh keeps its given power: shed" in notes(scenario)


def test_one_of_several_sources_is_chosen(net, imported):
    net.line.loc[0, "in_service"] = False
    pp.create_ext_grid(net, 3)
    scenario = imported(net, source="c")
    assert [(line.parent, line.bus) for line in scenario.feeder.lines] == [("c", "b")]
    with pytest.raises(InputError, match="--source: choose one of: grid, c"):
        imported(net, source="b")


def test_names_become_plain_and_stay_distinct(net, imported):
    net.load["name"] = ["../=Süd 1", "süd/1"]
    assert [home.id for home in imported(net).households] == ["Süd_1", "süd_1_2"]


def test_the_file_chooses_no_module_to_import(net, imported, tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("class Thing: ...")
    monkeypatch.syspath_prepend(tmp_path)
    planted = {"_module": "planted", "_class": "Thing", "_object": "{}"}
    document = json.loads(pp.to_json(net))
    content = document["_object"]
    loads = json.loads(content["load"]["_object"])
    loads["data"][0][loads["columns"].index("type")] = planted
    content["load"] |= {"_object": json.dumps(loads), "_module": "planted"}
    content |= {"name": planted, "extra": planted, "std_types": {"line": planted}}
    assert len(imported(json.dumps(document | {"_module": "planted"})).households) == 2
    assert "planted" not in sys.modules


def test_a_table_given_as_a_path_is_not_opened(net, imported, tmp_path):
    document = json.loads(pp.to_json(net))
    (tmp_path / "loads.json").write_text(document["_object"]["load"]["_object"])
    document["_object"]["load"]["_object"] = str(tmp_path / "loads.json")
    with pytest.raises(InputError, match="is not a pandapower network"):
        imported(json.dumps(document))


@pytest.mark.parametrize(
    "text", ["", "[]", '{"bus": 1}', '{"_object": {"bus"', "[" * 100_000], ids=len
)
def test_other_json_is_refused(imported, text):
    with pytest.raises(InputError, match=r"net\.json: .*write it with pandapower\.to_json"):
        imported(text)


def test_an_empty_cell_names_its_element(net, imported):
    net.line.loc[1, "length_km"] = np.nan
    with pytest.raises(InputError, match="line 1: has no length_km"):
        imported(net)


def test_a_missing_extra_says_how_to_install_it(imported, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(InputError, match=r"pip install '\.\[pandapower\]'"):
        imported("{}")
