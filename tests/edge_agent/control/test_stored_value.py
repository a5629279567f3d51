import numpy as np
from pytest import approx
from scipy.optimize import linprog

from edge_agent.control.meter_tracking import Band, Store
from edge_agent.control.stored_value import Slot, StoredValue
from hushgrid_core.model.household import Battery


def run(battery, slots):
    """The battery's power in each hour, and what it holds at the end."""
    value, stored_kwh, powers = StoredValue([battery], slots, 1), battery.initial_kwh, []
    eta = battery.efficiency
    for number, slot in enumerate(slots):
        low_kw = -min(battery.discharge_kw, (stored_kwh - battery.min_kwh) * eta)
        high_kw = min(battery.charge_kw, (battery.capacity_kwh - stored_kwh) / eta)
        kw = value.steer(Store(0, 0, low_kw, high_kw), stored_kwh, number, slot, 1).wanted_kw
        stored_kwh += min(kw * eta, kw / eta)
        powers.append(kw)
    return np.array(powers), stored_kwh


def bill(slot, battery_kw):
    """With as much of the sun as is best, and within the envelope."""
    dark_kw, (low_kw, high_kw) = slot.load_kw + battery_kw, slot.envelope
    low_kw, high_kw = max(low_kw, dark_kw - slot.sun_kw), min(high_kw, dark_kw)
    assert low_kw <= high_kw + 1e-6
    nets = np.clip([-np.inf, 0, np.inf], low_kw, high_kw)
    return min(nets * np.where(nets > 0, slot.import_per_kwh, slot.export_per_kwh))


def least_cost(battery, slots, left_per_kwh):
    """By a linear program in charge, discharge, PV, import and export."""
    one, eta = np.eye(len(slots)), battery.efficiency
    net, rest = np.hstack([0 * one] * 3 + [one, -one]), np.hstack([one, -one, -one, -one, one])
    gain = np.hstack([eta * one, -one / eta] + [0 * one] * 3).cumsum(axis=0)
    low, high = np.array([slot.envelope for slot in slots]).T
    room = np.full(len(slots), battery.capacity_kwh - battery.initial_kwh)
    spare = np.full(len(slots), battery.initial_kwh - battery.min_kwh)
    prices = [s.import_per_kwh for s in slots] + [-s.export_per_kwh for s in slots]
    most = [battery.charge_kw] * len(slots) + [battery.discharge_kw] * len(slots)
    most += [slot.sun_kw for slot in slots] + [None] * 2 * len(slots)
    found = linprog(
        np.append(np.zeros(3 * len(slots)), prices) - left_per_kwh * gain[-1],
        np.vstack([net, -net, gain, -gain]),
        np.concatenate([high, -low, room, spare]),
        rest,
        [-slot.load_kw for slot in slots],
        [(0, kw) for kw in most],
    )
    return found.fun if found.success else None


def test_any_tariff_gets_the_least_bill_that_the_envelopes_allow():
    random, tried = np.random.default_rng(0), 0
    for case in range(60):
        # Under negative prices a linear program would burn energy in a battery with losses.
        lowest, eta = (-0.2, 1.0) if case % 2 else (0.0, 0.9)
        battery = Battery("b", 10, random.uniform(1, 10), 3, 4, min_kwh=1, efficiency=eta)
        slots = [
            Slot(
                random.uniform(0, 3),
                max(0, random.uniform(-4, 6)),
                Band(random.uniform(-5, 1), random.uniform(1, 6)),
                *sorted(random.uniform(lowest, 0.5, 2), reverse=True),
            )
            for _ in range(16)
        ]
        left_per_kwh = np.mean([(slot.import_per_kwh, slot.export_per_kwh) for slot in slots])
        if (best := least_cost(battery, slots, left_per_kwh)) is not None:
            powers, left_kwh = run(battery, slots)
            paid = sum(bill(slot, kw) for slot, kw in zip(slots, powers, strict=True))
            assert paid - left_per_kwh * (left_kwh - battery.initial_kwh) == approx(best, abs=0.005)
            tried += 1
    assert tried > 50


def test_a_flat_tariff_with_room_to_spare_gives_plain_self_consumption():
    random = np.random.default_rng(0)
    for _ in range(20):
        battery = Battery("b", 10, random.uniform(1, 10), 3, 3, min_kwh=1, efficiency=0.95)
        loads, suns = random.uniform(0, 3, 24), random.uniform(0, 7, 24) * (random.random(24) < 0.5)
        slots = [Slot(*kw, Band(-15, 15), 0.3, 0.08) for kw in zip(loads, suns, strict=True)]
        stored_kwh = battery.initial_kwh
        for power_kw, surplus_kw in zip(run(battery, slots)[0], suns - loads, strict=True):
            low_kw, high_kw = max(-3, (1 - stored_kwh) * 0.95), min(3, (10 - stored_kwh) / 0.95)
            assert power_kw == approx(np.clip(surplus_kw, low_kw, high_kw), abs=1e-4)
            stored_kwh += min(power_kw * 0.95, power_kw / 0.95)


def test_for_equal_money_room_is_kept_for_sun_near_the_edge_but_nothing_is_dumped():
    night, morning, noon = (
        Slot(1, sun_kw, Band(low_kw, 9), 0.3, 0.08)
        for sun_kw, low_kw in [(0, -9), (4, -9), (6, -5)]
    )
    powers, _ = run(Battery("b", 10, 9, 5, 5), [night, morning, noon])
    assert powers == approx([-1, 0, 2], abs=1e-6)


def test_a_final_charge_comes_before_money():
    battery = Battery("b", 10, 2, 3, 3, final_kwh=6)
    assert run(battery, [Slot(1, 0, Band(-15, 15), 0.3, 0.08)] * 4)[1] == approx(6)
