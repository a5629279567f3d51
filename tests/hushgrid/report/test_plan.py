import csv
import json
import re
from dataclasses import replace

import numpy as np
import pytest

from hushgrid.assessment import Assessment
from hushgrid.report.envelopes import envelopes_section
from hushgrid.report.grading import Bounds, State, feeder_section, line_use
from hushgrid.report.plan import plan_page
from hushgrid.report.saved import load_page
from hushgrid.study import Transport, study
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.schedule import Envelope
from tests.support.pages import MARKUP, drawn, part
from tests.support.services import save, street


def page_of(folder):
    return load_page(folder / "report.json")


def test_the_status_leads_and_every_axis_has_a_unit(results, each_case):
    folder = results(each_case)
    page, summary = page_of(folder), json.loads((folder / "summary.json").read_text())
    word = {"optimal": "Optimal", "limits_unmet": "not met", "not_converged": "did not converge"}
    assert word[summary["status"]] in page.status.headline
    assert (page.status.tone == "bad") == (summary["status"] != "optimal")
    assert all(chart.unit and chart.x.label for s in page.sections for chart in s.charts)
    html = (folder / "report.html").read_text()
    assert html.index(f"<h2>{page.status.headline}") < html.index("<dl")
    assert "private data" in page.notice == summary["notice"]
    assert not re.search(r"\bnan\b|\binf\b|<script|https?:", html)


def test_the_charts_show_the_schedule(results):
    folder = results("plain")
    with (folder / "schedule.csv").open() as file:
        rows = list(csv.DictReader(file))
    pv_kw, store_kw = (
        np.array([sum(float(kw) for name, kw in row.items() if kind in name) for row in rows])
        for kind in ("/roof", "/store")
    )
    page, load_kw = page_of(folder), 6.0

    def shows(title, label, *expected):
        np.testing.assert_allclose(drawn(part(page, title), label), expected, atol=1e-4)

    shows("PV", "Planned", pv_kw)
    shows("PV", "Forecast", [24] * 4)
    shows("Battery power", "Planned", store_kw)
    shows("Battery charge", "Planned", 24 + np.cumsum([0, *store_kw / 2]))
    shows("Flow at the feeder head", "Planned", load_kw - pv_kw + store_kw)
    shows("Flow at the feeder head", "No control", [-18] * 4)
    shows("Flow at the feeder head", "Limit", [-10] * 4, [30] * 4)
    shows("What the devices do differently", "PV curtailed", 24 - pv_kw)
    shows("What agent b1 knows", "Its true profile, with no control", [0.4 - 3] * 4)
    assert part(page, "Line loading, no control").nodes[1].grade == "broken"
    assert part(page, "Line loading, planned").nodes[1].grade == "at_limit"


def test_the_background_is_shown_and_counts_at_the_head(results):
    page = page_of(results("background"))
    assert drawn(part(page, "Background"), "The operator's estimate") == [(1,) * 4]
    assert drawn(part(page, "Flow at the feeder head"), "No control") == [(-17,) * 4]
    assert "background, of 2 homes" in page.status.detail
    assert part(page_of(results("plain")), "Background") is None


def test_the_envelopes_drawn_are_those_of_the_file_and_fit_the_head(results):
    folder = results("plain")
    with (folder / "envelopes.csv").open() as file:
        rows = list(csv.DictReader(file))
    head, *homes = part(page_of(folder), "Envelopes").charts
    assert -10.05 <= min(head.bands[0].low) < max(head.bands[0].high) <= 30.05
    assert len(homes) == 3
    for chart in homes:
        id, (shade,) = chart.title.removeprefix("Household "), chart.bands
        for key, shown in (("min_kw", shade.low), ("max_kw", shade.high)):
            assert shown == pytest.approx([float(row[f"{id} {key}"]) for row in rows], abs=1e-3)


def test_envelopes_add_up_at_the_head_and_the_home_most_held_back_leads(tmp_path):
    free = Assessment.without_control(read_scenario(save(tmp_path, street())))
    envelopes = {id: Envelope(kw - 1, kw + 2) for id, kw in list(free.net_kw.items())[:5]}
    *_, last = envelopes
    planned = replace(free, net_kw=free.net_kw | {last: free.net_kw[last] + 3})
    envelopes[last] = Envelope(planned.net_kw[last], planned.net_kw[last] + 2)
    head, home, *_ = envelopes_section(free, planned, envelopes).charts
    assert (head.bands[0].low, head.bands[0].high) == ((-15 - 4,) * 4, (-15 + 10,) * 4)
    assert home.title == f"Household {last}"
    assert home.bands[0].low == drawn(home, "Planned")[0]
    assert "6.0 kWh would lie outside" in home.note

    narrow = envelopes_section(free, free, {id: Envelope(kw, kw) for id, kw in free.net_kw.items()})
    assert "no width" in narrow.text
    assert not narrow.charts


def test_the_shares_and_rounds_are_those_of_the_run(tmp_path):
    scenario = read_scenario(save(tmp_path, street()))
    shown = []
    for _ in range(2):
        done = study(scenario, Transport.MEMORY)
        page = plan_page(done, done.summary())
        shown.append(part(page, "What cloud3 received of it").series[0].values)
        sent = np.frombuffer(done.sample.standing, "<u8")[:4] / scenario.sharing.prime
        assert shown[-1] == pytest.approx(sent, abs=1e-6)
        residuals = [step.residual for step in done.outcome.steps]
        assert part(page, "Plans").series[0].values == pytest.approx(residuals, rel=1e-6)
    assert shown[0] != shown[1]


def test_bills_and_the_ac_check_agree_with_the_summary(results):
    folder = results("cars and bills")
    page, summary = page_of(folder), json.loads((folder / "summary.json").read_text())
    for label, key in (("Planned", "with_control"), ("No control", "without_control")):
        assert drawn(part(page, "Bills"), label)[0][-1] == pytest.approx(
            summary[key]["bills"], 1e-6
        )
        assert sum(drawn(part(page, "Cars"), label)[0]) / 2 == pytest.approx(32, abs=0.02)
    assert (page.status.tone == "good") == summary["ac"]["holds"]
    lowest = part(page, "AC check").tables[-1].rows[0].cells
    assert lowest[::2] == ("Lowest voltage", f"{summary['ac']['lowest_voltage_pu']['ac']:.4f} pu")


def test_what_a_run_lacks_is_left_out(results):
    clear = part(page_of(results("clear")), "Privacy")
    assert not clear.charts
    assert "no shares" in clear.text
    idle = page_of(results("no devices"))
    assert [chart.title for chart in part(idle, "Households").charts] == ["Load"]
    for case in ("no limits", "all at the root"):
        assert not drawn(part(page_of(results(case)), "Flow at the feeder head"), "Limit")


def test_unmet_limits_come_first_with_how_much_and_when(results):
    first = page_of(results("markup")).sections[0]
    what, amount, when = first.tables[0].rows[0].cells
    assert (what, when) == (f"line from corner to {MARKUP}", "16 Jun 11:00–13:00")
    assert 4 < float(amount.removesuffix(" kW")) < 7
    assert "<img" not in (results("markup") / "report.html").read_text()


@pytest.mark.parametrize(
    ("flow", "low", "high", "use"),
    [(30, -10, 60, 0.5), (-8, -10, 60, 0.8), (60.04, -10, 60, 1), (0, 0, 60, 1), (-1, 0, 60, 21),
     (-50, -np.inf, 60, 0), (5, -np.inf, np.inf, np.nan)],
)  # fmt: skip
def test_loading_goes_by_the_limit_in_the_direction_of_flow(flow, low, high, use):
    flows, *bounds = (np.array([[kw]], float) for kw in (flow, low, high))
    assert line_use(flows, Bounds(*bounds))[0] == pytest.approx(use, nan_ok=True)


def test_a_long_feeder_is_drawn_short_and_keeps_its_broken_line(tmp_path):
    chain = [{"from": f"n{n}", "to": f"n{n + 1}", "r_ohm": 0.001} for n in range(100)]
    chain[20]["max_kw"] = 1
    feeder = {"root": "n0", "base_kv": 0.4, "lines": chain}
    homes = [{"id": f"h{n}", "bus": f"n{n}", "load": 2} for n in (10, 70)]
    scenario = read_scenario(save(tmp_path, street(feeder=feeder, households=homes)))
    state = State("now", np.full((100, 4), 2.0), np.ones((100, 4)))
    nodes = feeder_section(scenario, [state], Bounds.of(scenario)).diagrams[0].nodes
    assert [(n.name, n.grade == "broken") for n in nodes[1:]] == [("n10", False), ("n70", True)]
