import asyncio
import io
import re
import shlex
import socket
import ssl
import subprocess
import sys
import time
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml
from markupsafe import escape

from edge_agent.config import load_agent_config
from edge_agent.control.history import History
from edge_agent.control.snapshot import DeviceSnapshot, Health, HomeSnapshot, Mode, SiteSnapshot
from edge_agent.control.wishes import Wishes
from edge_agent.dashboard import Gateway, controls, gateway_page
from edge_agent.devices.driver import Kind
from hushgrid_core.errors import InputError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.schedule import Envelope, SitePlan
from hushgrid_core.service.clock import FastClock
from tests.support.browser import PHONE
from tests.support.charging import CAR
from tests.support.commands import hushgrid
from tests.support.deployment import edit, wait_until
from tests.support.emulating import emulate
from tests.support.pages import MARKUP, ask, part, self_signed
from tests.support.project import PROJECT, program
from tests.support.services import Loop, in_loop, save, street

AGENT = "agents/b1"
MANUAL = (PROJECT / "docs/reference/dashboards.md").read_text()
PASSWORD = "correct horse battery"


@pytest.fixture
def loop(tmp_path):
    case = street()
    case["households"][0]["id"] = MARKUP
    return Loop.init(save(tmp_path, case), tmp_path)


def set_password(monkeypatch, typed, *arguments):
    monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
    return hushgrid("password", *arguments)


def during_the_plan():
    return FastClock(datetime.fromisoformat("2026-06-16T11:05+01:00"), time.time(), 1)


@in_loop
async def test_the_owner_sees_this_site_and_no_other(loop):
    async with loop:
        await loop.start(clock=during_the_plan())
        await loop.linked()
        await loop["coordinator"].plan()
        text = (await ask(loop.read(AGENT)["dashboard"])).text
        plan, traffic = loop[AGENT].site.plan, loop[AGENT].links.traffic
    assert f"<h1>{escape(MARKUP)}</h1>" in text
    assert "It lasts until 16 Jun 13:00." in text
    assert f"{plan.power_kw[f'{MARKUP}/roof'][0]:.2f} kW" in text
    sent_kb = [each.sent_bytes / 1000 for each in traffic.values()]
    shown_kb = map(float, re.findall(r"([\d.]+) kB", text))
    assert sorted(shown_kb) == pytest.approx(sorted(sent_kb), abs=0.06)
    assert "<img" not in text
    assert "h2/" not in text


def home(mode, meter_kw, min_kw=-3.0, max_kw=5.0, health=Health.OK):
    roof = DeviceSnapshot("h/roof", Kind.PV, "", health, 2.0, None, None, 0, ())
    return HomeSnapshot("h", None, meter_kw, (roof,), mode, min_kw, max_kw)


def page(*homes, envelopes=None, dry_run=False, kvar=None, dark=()):
    horizon = Horizon(datetime.fromisoformat("2026-06-16T11:00+01:00"), 30, 2)
    following = homes[0].mode in (Mode.TARIFF, Mode.SCHEDULE, Mode.OWN)
    net_kw = {"h": np.array([1.0, -2.0]), "other": np.ones(2)}
    plan = SitePlan(
        horizon, {"h/roof": np.ones(2)}, net_kw, envelopes=envelopes or {}, kvar=kvar or {}
    )
    site = SiteSnapshot(following, dry_run, homes, (), dark=dark)
    now, never = horizon.time_of(1 if following else 9), datetime.max.replace(tzinfo=UTC)
    return gateway_page(Gateway("b1", now, (), False, plan, site, 2, frozenset(), {}, never))


@pytest.mark.parametrize(
    ("homes", "tone", "words"),
    [
        ([home(Mode.TARIFF, 0.0)], "good", "running for the tariff It lasts until 16 Jun 12:00"),
        ([home(Mode.SCHEDULE, None)], "good", "keeping to the schedule"),
        ([home(Mode.SCHEDULE, 1.05, 1.0, 1.0)], "good", "keeping to the schedule"),
        ([home(Mode.TARIFF, -2.95)], "good", "at the edge"),
        ([home(Mode.TARIFF, 0.0), home(Mode.TARIFF, 5.0)], "good", "edge .* at 1 of 2 homes"),
        ([home(Mode.OWN, 5.0)], "good", "^Running on its own, as asked"),
        ([home(Mode.OWN, 6.0)], "warn", "^Outside the envelope"),
        ([replace(home(Mode.SCHEDULE, 0.0), left_out=True)], "warn", "^Left out.*operator"),
        ([home(Mode.TARIFF, -3.5)], "warn", "^Outside the envelope"),
        ([home(Mode.FALLBACK, 9.0, max_kw=None)], "warn", "^Holding the fallback.*ran out"),
        ([home(Mode.FALLBACK, 9.0)], "warn", "^Outside the envelope.*ran out"),
        ([home(Mode.FALLBACK, 0.0, health=Health.READ_ONLY)], "warn", "ran out.*by themselves"),
        ([home(Mode.RELEASED, 9.0, None, None)], "warn", "ran out.*by themselves"),
        ([home(Mode.TARIFF, 0.0, health=Health.UNREACHABLE)], "warn", "^Check 1 device"),
    ],
)
def test_the_banner_says_what_the_home_is_doing(homes, tone, words):
    status = page(*homes).status
    assert status.tone == tone
    assert re.search(words, f"{status.headline} {status.detail}")


def test_panels_may_be_silent_in_the_dark():
    silent = home(Mode.TARIFF, 0.0, health=Health.UNREACHABLE)
    assert page(silent, dark=("h/roof",)).status.tone == "good"


@pytest.mark.parametrize(
    ("typed", "words"),
    [
        ({"need_kwh": "10.5"}, None),
        ({"need_kwh": "-1"}, "0 or more"),
        ({"need_kwh": "nan"}, "0 or more"),
        ({"need_kwh": ".inf"}, "at most 132.4 kWh"),  # the night is an hour longer
        ({"depart": "2026-10-24T19:59"}, "within 7 days after now"),
        ({"depart": "9999-12-31T23:59"}, "within 7 days after now"),
        ({"depart": "0001-01-01T00:00"}, "within 7 days after now"),
        ({"depart": "soon"}, "a date and a time"),
        ({"subject": "other/car"}, "no such control"),
        ({"action": "set-own", "subject": "h"}, "Until: give a date"),
    ],
)
def test_a_control_takes_only_what_can_be_done(tmp_path, typed, words):
    now = datetime(2026, 10, 24, 20, tzinfo=ZoneInfo("Europe/London"))
    wishes = Wishes(tmp_path / "wishes.json", History(tmp_path / "history.json"))
    fields = {
        "action": "set-car",
        "subject": "h/car",
        "need_kwh": "1",
        "depart": "2026-10-25T07:00",
    }
    homes = [Household("h", "b", np.zeros(1), cars=(CAR,))]
    if words:
        with pytest.raises(InputError, match=words):
            controls.carry_out(fields | typed, homes, wishes, now)
        assert not list(tmp_path.iterdir())
    else:
        controls.carry_out(fields | typed, homes, wishes, now)
        assert wishes.owed_kwh("h/car") == 10.5
        assert wishes.departure("h/car", now).isoformat() == "2026-10-25T07:00:00+00:00"


def test_a_dry_run_claims_to_hold_nothing():
    shown = page(home(Mode.FALLBACK, 0.0, max_kw=None), dry_run=True)
    assert shown.status.headline == "Dry run"
    assert part(shown, "Right now").tables[0].rows[0].cells[1:3] == (
        "on its own",
        "at least −3.0 kW",
    )


def test_reactive_power_is_drawn_where_it_is_planned():
    kvar = {"h/roof kvar": np.array([-1.0, 0.0]), "h/store kvar": np.array([-0.5, 0.25])}
    (drawn,) = part(page(home(Mode.TARIFF, 0.0), kvar=kvar), "Reactive power").series
    assert drawn.values == (-1.5, 0.25)
    assert part(page(home(Mode.TARIFF, 0.0)), "Reactive power") is None


def test_the_envelope_is_drawn_around_the_plan():
    envelope = Envelope(np.array([-3.0, -2.0]), np.array([5.0, 4.0]))
    (shade,) = part(page(home(Mode.TARIFF, 0.0), envelopes={"h": envelope}), "Net power").bands
    assert (shade.low, shade.high) == ((-2, -1), (6, 5))
    assert "no width" in part(page(home(Mode.SCHEDULE, 0.0)), "Net power").note


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"dashboard": "0.0.0.0:8742"}, "needs TLS and a login"),
        ({"dashboard": "gateway.local:8742"}, "needs TLS and a login"),
        ({"dashboard_key": "key.pem"}, "dashboard_certificate.* is missing"),
        ({"dashboard": "8742"}, "write HOST:PORT"),
    ],
)
def test_a_config_that_would_show_the_page_unguarded_is_refused(loop, keys, words):
    loop.configure(AGENT, **keys)
    with pytest.raises(InputError, match=words):
        load_agent_config(loop.config(AGENT))


@in_loop
async def test_a_taken_port_does_not_stop_the_agent(loop, caplog):
    with socket.create_server(("127.0.0.1", 0)) as other:
        loop.configure(AGENT, dashboard=f"127.0.0.1:{other.getsockname()[1]}")
        async with loop:
            await loop.start(AGENT)
            assert loop[AGENT].snapshot()["name"] == "b1"
    assert "change `dashboard`" in caplog.text


def test_a_bad_password_or_the_wrong_config_changes_nothing(loop, monkeypatch):
    for typed, party, flags, words in (
        ("short\n", AGENT, [], "must be 12 to"),
        ("", AGENT, [], "must be 12 to"),
        (PASSWORD, AGENT, ["--user", "a:b"], "without a colon"),
        (PASSWORD, "clouds/cloud1", [], "has no dashboard"),
    ):
        done = set_password(monkeypatch, typed, "--config", loop.config(party), *flags)
        assert done.returncode == 2
        assert words in done.stderr
    assert not list(loop.folder.rglob("login.json"))


@in_loop
async def test_the_manual_leads_to_a_page_behind_tls_and_a_login(loop, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("gateway").symlink_to(loop.folder / AGENT)
    commands, keys = re.findall(r"```(?:sh|yaml)\n(.*?)```", MANUAL, re.S)
    (_, *request), (_, _, *flags) = map(shlex.split, commands.splitlines())
    subprocess.run([program("openssl"), *request], check=True, capture_output=True)
    assert set_password(monkeypatch, f"{PASSWORD}\r\n", *flags).returncode == 0
    here = loop.read(AGENT)["dashboard"]
    edit(loop.config(AGENT), **yaml.safe_load(keys.replace("8742", here.partition(":")[2])))
    tls = ssl.create_default_context(cafile="gateway/page.pem")
    tls.check_hostname = False
    async with loop:
        await loop.start(AGENT)
        assert (await ask(here, tls=tls)).status == 401
        text = (await ask(here, tls=tls, login=f"owner:{PASSWORD}")).text
    assert all(words in text for words in ("No plan yet", "out of reach"))


@pytest.mark.slow
@in_loop
async def test_a_browser_logs_in_and_follows_a_real_inverter(browser, loop, monkeypatch):
    async def sees(selector, text):
        await asyncio.to_thread(wait_until, lambda: text in "".join(browser.texts(selector)))

    def fill_in(action, **values):
        """What is typed must outlive the page's next refresh."""
        for name, value in values.items():
            browser.driver.find_element("name", name).click()
            browser.run("document.activeElement.value = arguments[0]", value)
        browser.run("return refresh()")
        browser.driver.find_element("css selector", f"button[value={action}]").click()

    certificate, key = map(str, self_signed(loop.folder))
    set_password(monkeypatch, "correct-horse", "--config", loop.config(AGENT))
    async with loop:
        with emulate("pv", "--sun-kw", 4) as inverter:  # more than is planned, at any hour
            homes = loop.read(AGENT)["households"]
            homes[0]["pv"][0]["control"] = {"address": inverter.address}
            stay = {"arrive": "18:00", "depart": "07:00"}
            homes[0]["evs"] = [{"id": "car", "charge_kw": 7, "need_kwh": 0} | stay]
            homes[0]["tariff"] = {"import": 0.3, "export": 0.1}
            loop.configure(
                AGENT, households=homes, dashboard_certificate=certificate, dashboard_key=key
            )
            await loop.start(clock=during_the_plan())
            await loop.linked()
            url = f"https://admin:correct-horse@{loop.read(AGENT)['dashboard']}/"
            await asyncio.to_thread(browser.open, url)
            await sees(".status", "No plan yet")
            await loop["coordinator"].plan()
            await sees(".status", "Following the plan")
            await sees("td[data-label=Commanded]", "kW")
            assert f"✓{MARKUP}/roof" in browser.texts("th")
            await sees(".tiles", "Earned today")
            assert await asyncio.to_thread(browser.faults) == []

            browser.resize(PHONE)
            await asyncio.to_thread(fill_in, "set-car", need_kwh="70", depart="2026-06-16T12:30")
            await sees("output", "the charger gives at most")
            await asyncio.to_thread(fill_in, "set-car", need_kwh="3")
            await sees("form", "Set: 3.0 kWh more by 16 Jun 12:30")
            await loop["coordinator"].plan()
            car_kw = loop[AGENT].site.plan.power_kw[f"{MARKUP}/car"]
            assert (car_kw.sum() / 2, car_kw[-1]) == pytest.approx((3, 0), abs=0.01)
            await asyncio.to_thread(fill_in, "set-own", until="2026-06-16T12:00")
            await sees(".status", "Running on its own, as asked")
            await asyncio.to_thread(fill_in, "drop-own")
            await sees(".status", "Following the plan")
        await sees(".status", "unreachable")
