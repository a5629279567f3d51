from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from edge_agent.devices.makers.map_file import built_in
from hushgrid.emulator.maker import MakerUnit
from hushgrid.emulator.physics import Inverter, Panels, Storage
from hushgrid.emulator.registers import RefusedError
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Battery
from tests.support.site_bench import NOON


class Hands:
    """A clock that is set by hand."""

    seconds = 0

    def now(self):
        return NOON + timedelta(seconds=self.seconds)


def hybrid(maker):
    panels, storage = Panels(4, lambda _: 3), Storage(10, 5, 3, 3)
    return MakerUnit(Inverter(Hands(), panels, storage, 1, lambda _: 1), built_in(maker))


def test_a_released_hybrid_does_what_the_failsafe_profile_says():
    sun_kw, load_kw = np.array([4, 4, 4, 0, 0, 0, 0, 1]), np.array([0.5, 1, 1, 2, 5, 3, 3, 0])

    def at(series):
        return lambda time: series[max(0, int(((time - NOON).total_seconds() - 1e-3) // 3600))]

    clock, storage = Hands(), Storage(8, 3, 3, 3, 0.9, reserve_kwh=1)
    inverter, stored_kwh = Inverter(clock, Panels(4, at(sun_kw)), storage, 1, at(load_kw)), []
    for clock.seconds in range(3600, 9 * 3600, 3600):
        stored_kwh.append(inverter.measure().stored_kwh)
    battery = Battery("b", 8, 3, 3, 3, min_kwh=1, efficiency=0.9, self_consumption=True)
    horizon = Horizon(NOON, 60, 8)
    expected_kwh = battery.stored_kwh(battery.failsafe_kw(horizon, load_kw - sun_kw), horizon)
    assert stored_kwh == approx(expected_kwh, abs=0.005)
    assert (max(stored_kwh), min(stored_kwh)) == approx((8, 1), abs=0.005)
    assert inverter.measure().refused_kwh == 0


def test_sungrows_heartbeat_counts_down_to_self_consumption():
    unit = hybrid("sungrow")
    unit.write(13049, [3, 0xBB, 500])
    unit.write(13079, [30])
    unit.inverter.clock.seconds = 17
    assert (unit.read(13079, 1), unit.inverter.measure().battery_kw) == ([13], -0.5)
    unit.inverter.clock.seconds = 35
    assert (unit.read(13049, 1), unit.inverter.measure().battery_kw) == ([0], 2)
    assert (unit.written.total(), unit.stored_writes) == (4, 3)


@pytest.mark.parametrize(
    "request_",
    [
        lambda unit: unit.read(40793, 2),  # write-only
        lambda unit: unit.write(30845, [0, 99]),  # a reading
        lambda unit: unit.write(40793, [0]),  # half a value
        lambda unit: unit.write(40793, [0, 1, 0xFFFF, 0xFFFF]),  # no value
    ],
)
def test_what_a_device_would_refuse_changes_nothing(request_):
    unit = hybrid("sma")
    with pytest.raises(RefusedError):
        request_(unit)
    assert not unit.written
