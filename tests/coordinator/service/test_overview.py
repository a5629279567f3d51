"""Many feeders at a glance."""

import asyncio
import json
import re
import urllib.error
from datetime import UTC, datetime
from pathlib import Path

import pytest

from coordinator.config import load_coordinator_config
from coordinator.service.daemon import CoordinatorService
from coordinator.service.host import CoordinatorHost
from coordinator.service.overview import Standing, describe_feeders, overview_page
from hushgrid_core.web.dashboard.login import Login
from hushgrid_core.web.pages.content import Row, Status, Tone
from tests.support.browser import PHONE
from tests.support.commands import hushgrid
from tests.support.hosting import feeders, fetch, serving
from tests.support.links import eventually
from tests.support.services import in_loop

MARKUP = "<img src=x>"


def host_of(*fleets):
    def load(file):
        return CoordinatorService(load_coordinator_config(file))

    return CoordinatorHost([fleet.config() for fleet in fleets], load)


def service_of(host, fleet):
    return host.tenants[fleet.config()].service


async def status(fleets, *flags):
    configs = [word for fleet in fleets for word in ("--config", fleet.config())]
    return await asyncio.to_thread(hushgrid, "status", *configs, *flags)


def test_the_worst_come_first_and_namesakes_are_told_apart():
    tones = {"a": Tone.GOOD, "b": Tone.PLAIN, "c": Tone.WARN, "d": Tone.BAD, "e": Tone.WARN}
    listed = [
        Standing(folder.replace("e", "c"), Path(folder, "config.yaml"), Status(tone, "So"))
        for folder, tone in tones.items()
    ]
    assert list(describe_feeders(listed)) == [
        "Trouble on 3 of 5 feeders",
        "failing  d: So",
        "doubtful c (c): So",
        "doubtful c (e): So",
        "waiting  b: So",
        "well     a: So",
    ]
    banners = [overview_page(listed[:n], datetime.now(UTC)).status.tone for n in range(5)]
    assert banners == [Tone.PLAIN, Tone.GOOD, Tone.PLAIN, Tone.WARN, Tone.BAD]


@pytest.mark.parametrize("link", ["javascript:x", "//example.org", "https://example.org/a"])
def test_a_row_cannot_lead_off_its_server(link):
    with pytest.raises(ValueError, match="same server"):
        Row(("elm",), link=link)


@in_loop
async def test_a_login_of_one_feeder_guards_every_address(tmp_path):
    elm, mill = feeders(tmp_path, "elm", "mill")
    for fleet in elm, mill:
        fleet.configure("coordinator", metrics="off")
    address = elm.read("coordinator")["dashboard"]
    async with serving(host_of(elm, mill)):
        links = re.findall(r'href="(/[^"]+)"', await asyncio.to_thread(fetch, address))
        assert "<h1>mill</h1>" in await asyncio.to_thread(fetch, address, links[1])
        Login.create("admin", "a long password", 1).save(
            mill.folder / "coordinator/credentials/login.json"
        )
        for path in "/", links[1]:
            with pytest.raises(urllib.error.HTTPError, match="401"):
                await asyncio.to_thread(fetch, address, path)


@pytest.mark.slow
@in_loop
async def test_the_page_and_the_command_put_trouble_first(tmp_path, browser):
    fleets = ash, elm, mill, oak = feeders(
        tmp_path, "ash", "elm", MARKUP, "oak", flags=("--speed", 1)
    )
    (oak.folder / "coordinator/credentials/key.pem").chmod(0o644)
    async with ash, elm, serving(host_of(*fleets)) as host:
        for fleet in ash, elm:
            await fleet.start(*fleet.parties[1:])
            await service_of(host, fleet).plan()
        await elm.stop("clouds/cloud3")
        await eventually(lambda: service_of(host, elm).snapshot()["clouds"]["offline"])
        text, as_json = await status(fleets), await status(fleets, "--json")
        answering = await status([ash, mill])
        well = service_of(host, ash).snapshot()

        def look():
            browser.open(f"http://{elm.read('coordinator')['dashboard']}/", PHONE)
            seen = browser.texts(".columns tbody th"), browser.texts(".status h2"), browser.faults()
            browser.driver.find_element("link text", "ash").click()
            return *seen, browser.texts("h1")

        rows, banner, faults, title = await asyncio.to_thread(look)

    assert rows == [f"✕{MARKUP}", "✕oak", "!elm", "✓ash"]
    assert (banner, faults, title) == (["Trouble on 3 of 4 feeders"], [], ["ash"])
    assert [
        (each["feeder"], each["state"], each["headline"])
        for each in json.loads(as_json.stdout)["feeders"]
    ] == [
        (MARKUP, "failing", "Too few clouds: 0 online"),
        ("oak", "failing", "No answer"),
        ("elm", "doubtful", "Clouds online: 2 of 3"),
        ("ash", "well", "The last plan meets every limit"),
    ]
    assert "chmod 600" in text.stdout
    assert (text.returncode, answering.returncode) == (1, 0)
    stuck = well | {"planning": "rolling", "time": "2026-06-16T12:01:00+01:00"}
    assert Standing.of(ash.config(), stuck).verdict.headline == "Plans are overdue"
