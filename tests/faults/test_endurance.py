"""Real services plan without a pause, on a clock so fast that each plan has other slots."""

import time

import pytest

from tests.support.deployment import Rig, wait_until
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
