import asyncio
import logging
import re
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from coordinator.planning.outcome import Outcome, Status
from coordinator.service.dashboard import coordinator_page
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.web.pages.markup import as_html
from tests.support.deployment import wait_until
from tests.support.pages import MARKUP, ask, drawn, part
from tests.support.services import Loop, in_loop, save, street

HORIZON = Horizon(datetime(2026, 6, 16, 10, tzinfo=UTC), 30, 4)


def plan(status=Status.OPTIMAL, **fields):
    fields = {"committed": True, "head_flow_kw": (1, 2, 3, 4)} | fields
    return Outcome(status, HORIZON, 1, **fields).as_json() | {
        "agents": 2,
        "ended": HORIZON.start.isoformat(),
    }


def page(*plans, **changes):
    roll = {"online": ["a", "b"], "offline": [], "not_joined": []}
    status = dict.fromkeys(["running", "hindrance", "next_plan"]) | {
        "feeder": "street",
        "time": HORIZON.time_of(1).isoformat(),
        "planning": "on_request",
        "threshold": 2,
        "clouds": roll,
        "agents": roll,
        "last_plan": next(iter(plans), None),
        "expiring": [],
    }
    made = coordinator_page(status | changes, plans, ZoneInfo("Europe/London"))
    assert made.status.headline in as_html(made)
    return made


@pytest.mark.parametrize(
    ("plans", "changes", "tone", "words"),
    [
        ([], {}, "plain", "No plan yet"),
        ([plan()], {}, "good", "meets every limit"),
        ([plan(absent=("b",))], {}, "warn", "1 of 2 agents"),
        ([plan()], {"time": HORIZON.time_of(4).isoformat()}, "warn", "ran out"),
        ([plan(suspects={"b": "why"})], {}, "warn", "Agent b may be faulty: why"),
        ([plan(false_objective=True)], {}, "warn", "impossible cost"),
        ([plan(Status.NOT_CONVERGED)], {}, "warn", "safe, but not shown to be best"),
        ([plan(Status.NOT_CONVERGED, stand_ins=("b",))], {}, "warn", "rests on a guess"),
        ([plan(Status.NOT_CONVERGED, committed=False)], {}, "bad", "did not converge"),
        ([plan(Status.LIMITS_UNMET)], {}, "bad", "cannot meet"),
        ([plan(Status.FAILED, committed=False, reason="why"), plan()], {}, "bad", "Reason: why"),
        ([plan()], {"threshold": 3}, "bad", "Too few clouds"),
        ([plan()], {"hindrance": "feeder.yaml: bad"}, "bad", "feeder.yaml: bad"),
    ],
)
def test_the_worst_news_leads(plans, changes, tone, words):
    status = page(*plans, **changes).status
    assert status.tone == tone
    assert words in f"{status.headline} {status.detail}"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"stand_ins": ["b"]}, "1 site as 0 kW.* set feeder.unjoined_load"),
        ({"stand_ins": ["b"], "estimated": ["b"]}, "1 site at the estimate in feeder.unjoined"),
        ({"estimated": ["b"]}, "1 site at the estimate in feeder.unjoined"),
        ({"unwatched": ["line x"]}, "Nobody could check 1 limit"),
    ],
)
def test_a_plan_that_rests_on_a_guess_is_never_green(keys, words):
    shown = page(plan() | keys)
    assert re.search(words, shown.status.detail)
    assert ("0 kW" in shown.status.detail) == ("0 kW" in words)
    assert "every limit" not in as_html(shown)
    (tile,) = (tile for tile in shown.tiles if tile.label == "Last plan")
    (row,) = part(shown, "Recent plans").tables[0].rows
    assert {shown.status.tone, tile.tone, row.tone} == {"warn"}
    assert len(part(shown, "Left out or short").rows) == len(keys)


def test_the_room_for_envelopes_is_shaded_only_if_the_plan_gave_them():
    head = plan() | {"head_min_kw": [None] * 4, "head_max_kw": [90] * 4}
    shown = page(head | {"envelopes": True, "background": 7, "no_envelope": ["b"]})
    (room,) = part(shown, "Flow at the feeder head").bands
    assert (room.low, room.high) == ((None,) * 4, (90,) * 4)
    assert re.search("gave envelopes.* the limit of 90 kW.</p>", as_html(shown))
    assert part(shown, "Left out or short").rows[0].cells[1] == "b"
    assert "background, of 7 homes" in shown.status.detail

    new_keys = "envelopes", "no_envelope", "background", "estimated"
    stored_by_the_release = {key: head[key] for key in head if key not in new_keys}
    chart = part(page(stored_by_the_release), "Flow at the feeder head")
    assert not chart.bands
    assert "gave no envelopes" in chart.note


def test_each_party_is_listed_under_its_version():
    clouds = {"a": "0.2.0", "b": "0.1.0", "c": "0.2.0"}
    shown = page(versions={"coordinator": "0.2.0", "clouds": clouds, "agents": {}})
    assert [row.cells for row in part(shown, "Versions online").rows] == [
        ("Coordinator", "0.2.0"),
        ("Clouds", "0.1.0: b"),
        ("Clouds", "0.2.0: a and c"),
    ]


def test_limits_progress_and_certificates_are_shown_in_local_time():
    running = {"phase": "planning", "tries": 1, "rounds": 3, "residuals": [1.0, None, 0.0]}
    expired = datetime.now(UTC) - timedelta(days=1)
    shown = page(
        plan(Status.FAILED, committed=False, head_flow_kw=()),
        plan(Status.LIMITS_UNMET, broken={"line x": (0, 1)}, binding={"line y": (3,)}),
        running=running,
        expiring=[{"role": "agent", "name": "a", "expires": expired.isoformat()}],
    )
    assert [row.cells for row in part(shown, "Limits that fail or bind").rows] == [
        ("line x", "Fails", "16 Jun 11:00–12:00"),
        ("line y", "Binds", "16 Jun 12:30–13:00"),
    ]
    assert drawn(part(shown, "Flow at the feeder head"), "Planned") == [(1, 2, 3, 4)]
    assert part(shown, "Planning now").text == "Planning: try 1, round 3."
    assert part(shown, "Certificates near expiry").rows[0].cells[1].startswith("Expired")
    history = part(shown, "Recent plans").tables[0].rows
    assert [row.cells[0] for row in history] == ["Failed", "Limits unmet"]


@in_loop
async def test_the_service_shows_its_plan_and_no_household(tmp_path, caplog):
    case = street()
    for home in case["households"]:
        home["id"] += "-smiths"
    caplog.set_level(logging.INFO)
    async with Loop.init(save(tmp_path, case), tmp_path) as loop:
        await loop.start()
        await loop.linked()
        summary = await loop["coordinator"].plan()
        address = loop.read("coordinator")["dashboard"]
        text = (await ask(address)).text
    assert f"the dashboard is at http://{address}/" in caplog.text
    assert (summary["head_min_kw"], summary["head_max_kw"]) == ([-10] * 4, [30] * 4)
    assert all(words in text for words in ("meets every limit", "line from root to corner"))
    assert not any(word in text for word in ("smiths", "roof", "store"))
    addresses = [loop.read(party)["dashboard"] for party in ("coordinator", *loop.agents)]
    assert len({each for each in addresses if each.startswith("127.0.0.1:")}) == 9


@pytest.mark.slow
@in_loop
async def test_the_page_follows_the_service_in_a_browser(browser, tmp_path):
    async def sees(selector, text):
        await asyncio.to_thread(wait_until, lambda: text in "".join(browser.texts(selector)))

    async with Loop.init(save(tmp_path, street(name=MARKUP)), tmp_path) as loop:
        await loop.start("coordinator")
        await asyncio.to_thread(browser.open, f"http://{loop.read('coordinator')['dashboard']}/")
        await sees(".status", "Too few clouds")
        await loop.start(*loop.clouds, *loop.agents)
        await loop.linked()
        await loop["coordinator"].plan()
        await sees(".status", "meets every limit")
        assert browser.texts("h1") == [MARKUP]
        assert await asyncio.to_thread(browser.faults) == []
        await loop.stop("agents/b3")
        await sees("tr", "Agents offlineb3")
        await loop.stop("coordinator")
        await sees(".offline", MARKUP)
        await loop.start("coordinator")
        await sees("body:not(.offline)", "meets every limit")
