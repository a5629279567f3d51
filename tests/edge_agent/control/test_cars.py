"""A car under a real gateway: its least current, its energy, and its comings and goings."""

import asyncio
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from edge_agent.control import SiteControl
from edge_agent.control.cars import Draw, charge
from edge_agent.control.meter_tracking import Band
from hushgrid.emulator.charger.physics import Limit, Visit
from hushgrid.emulator.charger.quirks import ChargerQuirk
from hushgrid.emulator.server import Server
from hushgrid.emulator.units import MeterUnit
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.schedule import Envelope, SitePlan
from tests.support.charging import Garage, minutes
from tests.support.mosquitto import Broker
from tests.support.site_bench import NOON, Bench, in_loop, load_site

PERIOD_S = 30


class Drive(Garage):
    """A home with 1 kW of load, a meter and a car, which is due from 12:00 to 14:00."""

    load_kw = 1.0

    async def start(self, control=None, **car):
        self.clock.hold()
        if control is None:
            await self.switch_on()
        meter = Server({1: MeterUnit(lambda: self.load_kw + self.power_kw)})
        await Bench.stack.enter_async_context(meter)
        stay = {"arrive": "12:00", "depart": "14:00", "control": control or self.keys}
        car = {"id": "car", "charge_kw": 11, "need_kwh": 10} | stay | car
        home = {"id": "h", "bus": "b", "load": 1, "evs": [car]}
        home["meter"] = {"address": meter.address, "timeout_seconds": 30}
        config = {"households": [home], "control": {"period_seconds": PERIOD_S}}
        self.control = SiteControl(load_site(self.folder, config), self.clock, self.folder)
        await Bench.stack.enter_async_context(self.control)
        Bench.stack.callback(asyncio.create_task(self.control.run()).cancel)
        await asyncio.sleep(0.001)
        await self.clock.sleep(1)

    def expected(self):
        """The car as a plan from the next quarter of an hour would see it."""
        start = minutes(15 * ((self.clock.now() - NOON) // timedelta(minutes=15) + 1))
        return self.control.households(Horizon(start, 15, 8))[0].cars[0]

    def follow(self, planned_kw, most_kw=None):
        """Without `most_kw` at the meter, the envelope has no width."""
        planned_kw, ones = np.array(planned_kw, float), np.ones(len(planned_kw))
        envelopes = {"h": Envelope(0 * ones, most_kw * ones)} if most_kw else {}
        horizon = Horizon(NOON, 15, len(ones))
        self.control.apply(
            SitePlan(horizon, {"h/car": planned_kw}, {"h": 1 + planned_kw}, {}, envelopes)
        )

    async def wait(self, count):
        """The power in each period of that many minutes."""
        drawn_kw = []
        for _ in range(60 * count // PERIOD_S):
            await self.clock.sleep(PERIOD_S)
            await self.exchange()
            drawn_kw.append(self.power_kw)
        return np.array(drawn_kw)

    async def exchange(self):
        pass


class Bridged(Drive):
    """The same charger behind MQTT, taking whole amperes."""

    async def start(self):
        self.broker = broker = Broker(self.folder)
        broker.start()
        Bench.stack.callback(broker.stop)
        keys = {"driver": "mqtt", "broker": f"127.0.0.1:{broker.port}", "power_topic": "home/state"}
        keys |= {"power_field": "battery.watts", "command_topic": "home/set"}
        keys |= {"command_payload": "$amps", "watts_per_amp": 690, "release_payload": "16"}
        await super().start(keys)
        await self.exchange()

    async def exchange(self):
        guard = self.control._guards["h/car"]
        while len(self.broker.commands) < guard.snapshot().writes:
            await asyncio.sleep(0.001)
        self.charger.set_limit(1, Limit(float(["16", *self.broker.commands][-1])))
        self.broker.report(1000 * self.power_kw)
        while guard.reading is None or guard.taken_s < self.clock.now().timestamp():
            await asyncio.sleep(0.001)
            await guard.poll()


def starts(drawn_kw):
    return int(np.sum(np.diff(1 * (drawn_kw > 0), prepend=0) > 0))


@pytest.mark.parametrize(
    ("kind", "quirks", "most_kw"),
    [
        (Bridged, [ChargerQuirk.RAISES_LOW_LIMITS], None),
        pytest.param(Bridged, [], 12, marks=pytest.mark.slow),
        pytest.param(Drive, [], None, marks=pytest.mark.slow),
    ],
)
@in_loop
async def test_a_plan_below_six_amperes_is_met_by_switching(tmp_path, kind, quirks, most_kw):
    drive = kind(tmp_path, quirks=quirks)
    await drive.start()
    drive.follow([2.5] * 5, most_kw)
    drawn_kw = await drive.wait(60)
    assert set(drawn_kw.round(2)) == {0, 4.14} and starts(drawn_kw) == 2
    assert drawn_kw.reshape(4, -1).mean(axis=1) == approx(2.5, abs=0.2)
    assert not drive.control.snapshot().homes[0].devices[0].warnings[1:]  # but for MQTT's timer
    assert drive.expected().min_kw == approx(4.83)


@pytest.mark.slow
@in_loop
async def test_at_a_restless_edge_a_car_stops_at_once_rests_and_makes_up(tmp_path):
    drive = Drive(tmp_path)
    await drive.start(need_kwh=2.415)
    drive.follow([4.83, 4.83, 0, 0], most_kw=5.83)
    drawn_kw = []
    for load_kw in [1, 1.5, *[3, 1] * 6]:
        drive.load_kw = load_kw
        drawn_kw += [*await drive.wait(1)]
        assert load_kw + drawn_kw[-1] <= 5.84
    assert drawn_kw[3] == approx(4.3, abs=0.05) and starts(np.array(drawn_kw)) == 3
    await drive.wait(40)
    assert drive.charger.measure().delivered_kwh == approx(2.415, abs=0.15)


@in_loop
async def test_a_need_that_the_plan_rounded_up_is_not_exceeded(tmp_path):
    drive = Drive(tmp_path)
    await drive.start(need_kwh=0.06)
    drive.follow([4.83, 0])
    drawn_kw = await drive.wait(15)
    assert drawn_kw.mean() / 4 == approx(0.08, abs=0.02) and drive.expected().need_kwh == 0


@pytest.mark.parametrize(("most_kw", "planned_kwh"), [(6, 0), (5, 0.5), (None, 0.5)])
@in_loop
async def test_less_than_a_slots_energy_is_planned_only_without_room(
    tmp_path, most_kw, planned_kwh
):
    drive = Drive(tmp_path)
    await drive.start(need_kwh=0.5)
    drive.follow([0, 0], most_kw)
    assert drive.expected().need_kwh == planned_kwh


@pytest.mark.slow
@in_loop
async def test_less_than_a_slots_energy_is_given_inside_the_envelope(tmp_path):
    drive = Drive(tmp_path)
    await drive.start(need_kwh=0.5)
    drive.follow([0, 0], most_kw=6)
    drive.follow([0, 0, 0], most_kw=6)
    drawn_kw = await drive.wait(12)
    assert drawn_kw.max() == approx(4.14) and starts(drawn_kw) == 1 and drawn_kw[-1] == 0
    assert drive.charger.measure().delivered_kwh == approx(0.5, abs=0.12)


@pytest.mark.slow
@in_loop
async def test_a_car_that_is_full_early_is_not_counted_on_until_it_draws_again(tmp_path):
    visits = [Visit(minutes(-1), minutes(10), 0.2), Visit(minutes(10), minutes(120), 60)]
    drive = Drive(tmp_path, visits=visits)
    await drive.start()
    drive.follow([5] * 8, most_kw=8)
    await drive.wait(4)
    assert drive.expected().need_kwh > 8
    await drive.wait(4)
    assert drive.expected().need_kwh == 0
    drive.follow([0] * 7, most_kw=8)
    assert 4.14 <= (await drive.wait(4))[-1] <= 7 and drive.expected().need_kwh > 8


def test_two_cars_with_room_for_one_do_not_both_stop():
    cars = [Draw(5, 0, 0, 11, 4.14), Draw(5, 5, 0, 11, 4.14)]
    assert charge(cars, Band(0, 6)) == [0, 5]
    assert charge(cars, Band(0, 9)) == [4.5, 4.5]


@in_loop
async def test_the_next_plan_takes_an_early_car_and_drops_one_that_has_left(tmp_path):
    drive = Drive(tmp_path, visits=[Visit(minutes(5), minutes(20), 60)])
    await drive.start(arrive="12:15")
    assert (drive.expected().arrive, drive.expected().need_kwh) == (minutes(15), 10)
    await drive.wait(11)
    assert minutes(5) <= drive.expected().arrive <= minutes(6)
    assert drive.expected().need_kwh == approx(10 - 11.04 * 6 / 60)
    await drive.wait(10)
    assert drive.expected().need_kwh == 0


@in_loop
async def test_a_late_car_charges_inside_the_envelope_until_a_plan_takes_it(tmp_path):
    drive = Drive(tmp_path, visits=[Visit(minutes(5), minutes(120), 60, phases=1)])
    await drive.start()
    assert drive.expected().need_kwh == 10
    await drive.wait(2)
    assert drive.expected().need_kwh == 0
    drive.follow([0, 0], most_kw=5.5)
    assert (await drive.wait(8))[-1] == approx(3.68)
    car = drive.expected()
    assert (car.charge_kw, car.min_kw, car.need_kwh) == approx((3.68, 1.61, 9.7), abs=0.05)


@in_loop
async def test_what_a_car_drew_unseen_counts_towards_its_need(tmp_path):
    drive = Drive(tmp_path)
    await drive.start()
    drive.station.unplug()
    await drive.wait(9)
    drive.station.plug_in()
    await drive.wait(2)
    assert drive.expected().need_kwh == approx(10 - 11.04 * 11 / 60, abs=0.01)
    await drive.control._guards["h/car"].close()
    restarted = await drive.restart()
    assert restarted.reading.charged.kwh == approx(11.04 * 11 / 60, abs=0.01)
