"""A real gateway's banner under each fault that would leave its owner with false comfort."""

import html
import re
import resource
import time
from datetime import datetime

import pytest

from hushgrid_core.protocol.party import COORDINATOR
from hushgrid_core.service.clock import FastClock
from hushgrid_core.transport.links import _dialler, _greeting
from hushgrid_core.web.dashboard import site
from tests.support.emulating import emulate
from tests.support.links import eventually
from tests.support.pages import ask
from tests.support.services import Loop, in_loop, save, street

AGENT = "agents/b1"
CLOCK = FastClock(datetime.fromisoformat("2026-06-16T11:05+01:00"), time.time(), 0.01)


@pytest.fixture
def loop(tmp_path, monkeypatch):
    monkeypatch.setattr(site, "_REST", 0)
    return Loop.init(save(tmp_path, street()), tmp_path)


async def banner(loop):
    page = (await ask(loop.read(AGENT)["dashboard"])).text
    tone, headline, detail = re.search(r'"status (\w+)".*?<h2>(.*?)</h2><p>(.*?)<', page).groups()
    return html.unescape(f"{tone}: {headline}: {detail}")


async def planned(loop, clock=CLOCK):
    await loop.start(clock=clock)
    await loop.linked()
    await loop["coordinator"].plan()


@pytest.mark.slow
@in_loop
async def test_it_is_not_green_while_the_disk_is_full_or_the_home_is_left_out(loop):
    profiles = loop.folder / AGENT / "own.csv"
    rows = "time,load\n2026-06-16T11:00+01:00,{0}\n2026-06-16T{1}+01:00,{0}\n"
    profiles.write_text(rows.format(0.4, "12:00"))
    (home,) = loop.read(AGENT)["households"]
    loop.configure(AGENT, profiles="own.csv", households=[home | {"load": "load"}])
    async with loop:
        await planned(loop)
        assert (await banner(loop)).startswith("good: ")

        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
        try:
            said = await banner(loop)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert re.match("bad: The disk is full.*agents/b1.*Free some space", said)

        for load_kw, last, words in (
            (400, "12:00", "warn: Left out of plans: .*h1.*If a figure is in watts"),
            (0.4, "11:30", "warn: A forecast is missing: .*own.csv does not cover.*Replace it"),
            (0.4, "12:00", "good: "),
        ):
            profiles.write_text(rows.format(load_kw, last))
            await loop["coordinator"].plan()
            assert re.match(words, await banner(loop))

        await loop.stop("coordinator")
        await eventually(lambda: COORDINATOR not in loop[AGENT].links.peers)
        assert (await banner(loop)).startswith("warn: The coordinator is out of reach")


@pytest.mark.slow
@in_loop
async def test_a_clock_that_is_set_wrong_is_refused_and_stores_no_sample(loop, monkeypatch):
    def hours_stored():
        control = loop[AGENT].site.control
        return control._history.hours("h1/roof"), control.summaries(clock.now())[0].month.hours

    def greeting():
        return *_greeting.greeting()[:2], ("hushgrid-clock", str(int(time.time()) + 3600))

    clock = FastClock(CLOCK.origin, time.time(), 20)
    async with loop:
        with emulate("pv") as inverter:
            (home,) = loop.read(AGENT)["households"]
            home["pv"][0]["control"] = {"address": inverter.address}
            loop.configure(AGENT, households=[home])
            await planned(loop, clock)
            await eventually(lambda: all(hours_stored()))
            with monkeypatch.context() as wrong:
                wrong.setattr(_dialler, "greeting", greeting)
                wrong.setattr("edge_agent.clock_check._offset_s", lambda: 3600.0)
                await eventually(lambda: "ahead" in str(loop[AGENT].links.why_offline))
                before, said = hours_stored(), await banner(loop)
                assert re.match(r"bad: The clock is refused: It is \d{4} s ahead.*set-ntp", said)
                await clock.sleep(20)
                assert hours_stored() == before
            await eventually(lambda: hours_stored() > before)
            assert "clock" not in await banner(loop)
