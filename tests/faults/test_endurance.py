"""Real services plan without a pause, on a clock so fast that each plan has other slots."""

import gc
import sys
import time
import tracemalloc
from dataclasses import replace

import pytest

from hushgrid.local.memory import Fleet
from tests.support.deployment import Rig, wait_until
from tests.support.rough_fleet import small_case
from tests.support.services import home, save, street
from tests.support.watching import memory_kib, open_files

WARM_UP = 500  # the allocator takes this long to settle
PLANS = 500


@pytest.mark.slow
def test_500_plans_leave_memory_and_open_files_as_they_were(tmp_path):
    case = save(tmp_path, street(households=[home(n) for n in (1, 2, 3)]))
    with Rig.init(case, tmp_path, "--rolling", "--speed", 100_000, "--accept-exposures") as rig:

        def plans():
            return rig.metrics("coordinator")["hushgrid_plans_total optimal"]

        def use_after(count):
            """The least of a few looks, since a plan on its way holds some of each."""
            while (done := plans()) < count:
                time.sleep(1)
                wait_until(lambda: plans() > done)
            looks = {party: [] for party in rig.parties}
            for party in rig.parties * 5:
                looks[party].append((memory_kib(rig, party, "RssAnon"), open_files(rig, party)))
                time.sleep(0.01)
            return {party: list(map(min, zip(*seen, strict=True))) for party, seen in looks.items()}

        rig.start()
        rig.wait_online()
        before = use_after(WARM_UP)
        after = use_after(plans() + PLANS)
        assert rig.metrics("coordinator")["hushgrid_plans_total failed"] == 0
        rig.stop()

    for party in before:
        print(f"\n{party}: KiB and files {before[party]} -> {after[party]}", end="")
    for party, (kib, files) in before.items():
        assert after[party][0] - kib < 768, party
        assert after[party][1] <= files, party


@pytest.mark.slow
def test_the_state_machines_keep_nothing_of_old_plans():
    """Unlike resident memory, this count is exact enough to show one object a plan."""
    case = small_case(1, clouds=1, threshold=1)
    fleet = Fleet(case)

    def bytes_after(days):
        for day in days:
            horizon = replace(case.horizon, start=case.horizon.time_of(day * case.horizon.slots))
            assert fleet.plan(replace(case, horizon=horizon), warm=True).committed
        gc.collect()
        sys._clear_type_cache()  # which slowly fills with protobuf's field names
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before, after = bytes_after(range(30)), bytes_after(range(30, 130))
    finally:
        tracemalloc.stop()
    print(f"\n{after - before} bytes more after 100 plans")
    assert after - before < 100 * 50
