"""A site that asks services, which are local servers here, on a clock that the test moves."""

import asyncio
import contextlib
import logging
import ssl
import subprocess
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from edge_agent.control import SiteControl
from edge_agent.dashboard import Gateway, gateway_page
from edge_agent.feeds import asking
from edge_agent.feeds.services import SERVICES
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import SitePlan
from tests.support.feeds import REPLIES, ROOF, TOKEN, Replay, at, http, nord_pool, solcast
from tests.support.project import program
from tests.support.site_bench import NOON, Bench, in_loop, load_site

KEYS = {
    "solcast": {"site": "ab-12", "token_file": "token"},
    "nordpool": {"area": "se3", "currency": "SEK"},
    "entso-e": {"area": "10YBE----------2", "token_file": "token"},
    "octopus": {"code": "E-1R-AGILE-24-10-01-C"},
    "tibber": {"token_file": "token"},
}


class Site:
    """It is its own clock, and has one service."""

    speed = 1

    def __init__(self, folder, service, server, roofs=1, **keys):
        self.folder, self.server, self._now, self._task = folder, server, NOON, None
        self._is_sun = SERVICES[service].format.is_sun
        (folder / "token").write_text(f"{TOKEN}\r\n")
        feed = {"service": service, "url": server.url} | KEYS.get(service, {}) | keys
        self.home = {"id": "h", "bus": "b", "load": 1}
        if self._is_sun:
            self.home["pv"] = [
                {"id": f"pv{n}", "rated_kw": 4, "forecast": ROOF | feed | {"tilt": 35 + n}}
                for n in range(roofs)
            ]
        else:
            self.home["tariff"] = {"import": feed | {"price": 0.5}, "export": feed | {"price": 0}}

    @classmethod
    async def started(cls, folder, service, answer, tls=None, **keys):
        server = await Bench.stack.enter_async_context(Replay(answer, tls))
        site = cls(folder, service, server, **keys)
        Bench.stack.push_async_callback(site.stop)
        await site.restart(settle=answer is not None)
        return site

    def now(self):
        return self._now

    async def sleep(self, seconds):
        self._alarm = asyncio.Event()
        self.asleep.set()
        await self._alarm.wait()

    async def stop(self):
        if self._task:
            self._task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await self._task

    async def restart(self, minutes=0, settle=True):
        await self.stop()
        self._now += timedelta(minutes=minutes)
        self.asleep = asyncio.Event()
        self.control = SiteControl(
            load_site(self.folder, {"households": [self.home]}), self, self.folder
        )
        self._task = asyncio.create_task(self.control.run())
        if settle:
            await self.asleep.wait()

    async def wait(self, minutes):
        self._now += timedelta(minutes=minutes)
        self.asleep.clear()
        self._alarm.set()
        await self.asleep.wait()

    def values(self, first=0, count=2):
        (home,) = self.control.households(Horizon(NOON + timedelta(hours=first), 60, count))
        return home.pv[0].forecast_kw if self._is_sun else home.tariff.import_per_kwh

    @property
    def warning(self):
        return " ".join(feed.warning for feed in self.control.snapshot().feeds)

    def page(self):
        plan = SitePlan(Horizon(self._now, 60, 1), {}, {"h": np.zeros(1)})
        self.control.apply(plan)
        site, never = self.control.snapshot(), datetime.max.replace(tzinfo=UTC)
        return gateway_page(
            Gateway("b", self._now, (), False, plan, site, 2, frozenset(), {}, never)
        )


@pytest.mark.parametrize(
    ("service", "asked"),
    [
        ("open-meteo", "GET /v1/forecast?latitude=51.45&longitude=-2.59&tilt=35&azimuth=20&"),
        ("forecast.solar", "GET /estimate/51.45/-2.59/35/20/4?"),
        ("solcast", "GET /rooftop_sites/ab-12/forecasts?"),
        ("nordpool", "deliveryArea=SE3&currency=SEK&date=2026-06-17 "),
        ("entso-e", "&periodStart=202606152200&periodEnd=202606172200 "),
        ("octopus", "/products/AGILE-24-10-01/electricity-tariffs/E-1R-AGILE-24-10-01-C/"),
        ("tibber", "POST /v1-beta/gql "),
    ],
)
@in_loop
async def test_each_service_reaches_the_plan_and_outlives_a_restart(tmp_path, service, asked):
    site = await Site.started(tmp_path, service, http(REPLIES[service]))
    await site.restart(5)
    assert site.values() == approx([1.7, 3.4] if SERVICES[service].format.is_sun else [0.1, 0.2])
    assert len(site.server.requests) == 1 + (service == "nordpool")
    assert asked in site.server.requests[-1]
    assert (TOKEN in site.server.requests[-1]) == ("token_file" in KEYS.get(service, {}))
    assert site.page().status.tone == "good" and SERVICES[service].learns in repr(site.page())
    stored = tmp_path / "feeds.json"
    assert TOKEN not in stored.read_text() and not stored.stat().st_mode & 0o077


@in_loop
async def test_a_plan_made_before_the_answer_came_is_not_called_well(tmp_path):
    site = await Site.started(tmp_path, "forecast.solar", http(status=503))
    site.values()
    site.server.answer = http(REPLIES["forecast.solar"])
    await site.wait(30)
    assert "The last plan used the offline forecast" in site.warning
    assert site.page().status.tone == "good"  # with its new plan


@in_loop
async def test_prices_get_fees_and_tax_and_fall_back_in_order(tmp_path):
    def answer(request):
        return http(REPLIES["nordpool"]) if "06-16" in request else http(status=204)

    site = await Site.started(tmp_path, "nordpool", answer, factor=2, fee=0.2, tax_percent=25)
    assert site.values(0, 3) == approx([0.5, 0.75, 0.875]) and not site.warning
    assert site.values(24, 3) == approx([0.5, 0.75, 0.875])
    await site.wait(24 * 60)
    assert "no values for the hours ahead" in site.warning and "an earlier day's" in site.warning
    await site.wait(8 * 24 * 60)
    assert site.values(9 * 24) == approx([0.875] * 2) and "the typed price" in site.warning


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (http(TOKEN, 401), "check the token"),
        (http(TOKEN, 503), "status 503"),
        (http("", 302, "Location: /elsewhere"), "status 302"),
        (http(f"<!doctype html>{TOKEN}"), "is a web page"),
        (http(nord_pool(SE3=[1])), "not in its usual form"),
        (http(solcast(1, TOKEN)), "impossible time or value"),
        (http(solcast(1, float("nan"))), "impossible time or value"),
        (http(solcast(1700, 3400)), "too large to be true"),
        (http(solcast()), "no values"),
        (http("[" * 100_000), "too deep"),
        (http(" " * 2**20 + "1"), "more than 1 MiB"),
        (http(solcast(1, 2))[:-5], "no whole answer"),
        (TOKEN.encode(), "no whole answer"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@in_loop
async def test_a_bad_answer_leaves_the_cache_then_the_offline_forecast(
    tmp_path, caplog, answer, cause
):
    caplog.set_level(logging.DEBUG)
    site = await Site.started(tmp_path, "solcast", http(solcast(1, 2, 3, 0.5)))
    site.server.answer = answer
    await site.wait(150)
    await site.restart()
    assert site.values(2, 3) == approx([3, 0.5, 1.45], abs=0.2)
    assert cause in site.warning and "its last answer" in site.warning and cause in caplog.text
    assert "the cache of Solcast for the next 1.5 h, then from the offline" in repr(site.page())
    await site.wait(90)
    status = site.page().status
    assert status.tone == "warn" and "Plans use the offline forecast" in status.detail
    assert TOKEN not in caplog.text + repr(site.page()) + (tmp_path / "feeds.json").read_text()
    site.server.answer = http(solcast(*[1] * 9))
    await site.wait(60)
    assert site.values(5) == approx([1, 1]) and not site.warning


@in_loop
async def test_a_silent_service_holds_up_no_plan(tmp_path, monkeypatch):
    site = await Site.started(tmp_path, "open-meteo", None)
    while not site.server.requests:
        await asyncio.sleep(0.001)
    assert site.values().min() > 2 and "the offline forecast" in site.warning
    monkeypatch.setattr(asking, "TIMEOUT_S", 0.01)
    await site.restart(10)
    assert "does not answer within" in site.warning


@pytest.mark.parametrize(
    ("service", "roofs", "minutes"), [("solcast", 1, 61), ("forecast.solar", 13, 7)]
)
@in_loop
async def test_restarts_gain_no_calls(tmp_path, service, roofs, minutes):
    site = await Site.started(tmp_path, service, http(status=500), roofs=roofs)
    calls_s = [NOON.timestamp()] * len(site.server.requests)
    for _ in range(26):
        await site.restart(minutes)
        calls_s += [site.now().timestamp()] * (len(site.server.requests) - len(calls_s))
    most, period_s = SERVICES[service].limit
    busiest = max(sum(0 <= other - each <= period_s for other in calls_s) for each in calls_s)
    assert 0.8 * most <= busiest <= most
    assert len(set(site.server.requests)) == roofs


@pytest.mark.parametrize(
    ("answer", "minutes"),
    [
        (http({"message": {"ratelimit": {"retry-at": at(3)}}}, 429), 180),
        (http("", 429, "Retry-After: 7200"), 120),
        (http("", 429, "Retry-After: Tue, 16 Jun 2026 12:30:00 GMT"), 30),
        (http("", 429, "Retry-After: 99999999"), 24 * 60),
        (http("", 429, "Retry-After: soon"), 60),
    ],
)
@in_loop
async def test_a_service_that_says_when_to_come_back_is_obeyed(tmp_path, answer, minutes):
    site = await Site.started(tmp_path, "forecast.solar", answer)
    await site.restart(minutes - 1)
    assert len(site.server.requests) == 1 and "rate limit" in site.warning
    await site.wait(1)
    assert len(site.server.requests) == 2


@in_loop
async def test_no_call_is_made_that_cannot_be_counted(tmp_path):
    (tmp_path / "feeds.json").write_text('{"format": 1, "calls_s": [')
    site = await Site.started(tmp_path, "forecast.solar", http(REPLIES["forecast.solar"]))
    await site.restart(59)
    assert not site.server.requests and "count of calls was lost" in site.warning
    (tmp_path / "feeds.json").unlink()
    (tmp_path / "feeds.json").mkdir()
    await site.wait(1)
    assert not site.server.requests and "check the disk" in site.warning
    (tmp_path / "feeds.json").rmdir()
    await site.wait(10)
    assert site.values() == approx([1.7, 3.4]) and not site.warning


@in_loop
async def test_a_simulated_clock_uses_up_no_allowance(tmp_path, monkeypatch):
    site = await Site.started(tmp_path, "open-meteo", http(REPLIES["open-meteo"]))
    as_if_real = replace(SERVICES["open-meteo"], url=site.server.url)
    monkeypatch.setitem(SERVICES, "open-meteo", as_if_real)
    site.speed = 60
    await site.restart(60)
    assert len(site.server.requests) == 1 and "simulated" in site.warning


@in_loop
async def test_a_token_goes_only_to_a_server_that_proves_itself(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    make = "req -x509 -newkey ed25519 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *make.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(certificate, key)
    site = await Site.started(tmp_path, "tibber", http(REPLIES["tibber"]), tls)
    assert not site.server.requests and "not trusted" in site.warning
    monkeypatch.setattr(asking, "_tls", lambda: ssl.create_default_context(cafile=certificate))
    await site.wait(10)
    assert site.values() == approx([0.1, 0.2])


@pytest.mark.parametrize(
    ("service", "file", "moment", "value"),
    [
        ("forecast.solar", "forecast_solar_estimate.json", "2024-04-26T07:00+02:00", 0.376),
        ("nordpool", "nordpool_day_ahead.json", "2024-11-05T00:00Z", 0.00656),
        ("entso-e", "entsoe_be_mixed_resolution.xml", "2024-10-05T23:00Z", 0.04422),
        ("solcast", "solcast_rooftop_forecast.json", "2024-12-26T17:00Z", 0),
    ],
)
@in_loop
async def test_recorded_replies(tmp_path, shared, service, file, moment, value):
    site = await Site.started(
        tmp_path, service, http((shared / "samples/feeds" / file).read_text())
    )
    hours = (datetime.fromisoformat(moment) - NOON) / timedelta(hours=1)
    await site.restart(60 * hours)
    assert site.values(hours, 1) == approx([value]) and not site.warning
