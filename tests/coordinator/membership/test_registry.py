import sqlite3
import time
from contextlib import closing
from dataclasses import replace

import pytest

from coordinator.membership import registry as registry_module
from coordinator.membership.registry import ATTEMPTS_A_PLAN, FILE, Registry
from hushgrid_core.errors import InputError, ServiceError
from hushgrid_core.model.feeder import Phase
from hushgrid_core.model.public import Connection
from hushgrid_core.protocol.party import Peer, Role
from hushgrid_core.transport.pki import Authority


def test_attempts_rise_across_restarts_though_the_clock_goes_back(tmp_path, monkeypatch):
    with Registry(tmp_path) as registry:
        first = registry.next_attempt()
    monkeypatch.setattr(time, "time_ns", lambda: 0)
    with Registry.existing(tmp_path) as registry:
        assert registry.next_attempt() >= first + ATTEMPTS_A_PLAN


def test_phases_are_kept_beside_the_first_releases_tables(tmp_path):
    plain = Connection("h1", "b1", None, 9.0, True)
    wired = replace(plain, household="h2", phase=Phase.B, reactive=True)

    def as_released(statement):
        with closing(sqlite3.connect(tmp_path / FILE)) as file, file:
            return file.execute(statement).fetchall()

    with Registry(tmp_path) as registry:
        registry.connect(plain)
    for addition in ("TRIGGER rewired", "TRIGGER unwired", "TABLE wiring"):
        as_released(f"DROP {addition}")
    with Registry.existing(tmp_path) as registry:
        registry.connect(replace(wired, phase=Phase.C))
        registry.connect(wired)
        assert registry.connections() == (plain, wired)

        assert as_released("PRAGMA user_version") == [(1,)]
        assert as_released("SELECT * FROM connections")[1] == (2, "h2", "b1", None, 9, 1, "[]")
        as_released("INSERT OR REPLACE INTO connections VALUES (2, 'h2', 'b1', NULL, 9, 1, '[]')")
        assert registry.connections()[1] == replace(plain, household="h2")
        registry.connect(wired)
        registry.disconnect("h2")
        assert as_released("SELECT * FROM wiring") == []


def test_a_cloud_keeps_its_seat_whoever_comes_and_goes(tmp_path):
    authority = Authority.create()
    with Registry(tmp_path) as registry:

        def seats_after(joining="", leaving=""):
            for name in leaving:
                registry.revoke(Peer(Role.CLOUD, name))
            for name in joining:
                registry.admit(authority.new_identity(Peer(Role.CLOUD, name)).certificate)
            return "".join(registry.seats())

        assert seats_after(joining="zma") == "zma"
        assert seats_after(joining="z") == "zma"
        assert seats_after(leaving="m") == "zma"
        assert seats_after(joining="b") == "zba"
        assert seats_after(leaving="a") == "zb"


def test_a_transaction_that_fails_is_undone_and_its_error_is_its_own(tmp_path):
    with Registry(tmp_path) as registry:
        with pytest.raises(FileNotFoundError), registry.transaction():
            registry.connect(Connection("h1", "b1"))
            raise FileNotFoundError
        assert registry.connections() == ()


def test_history_is_bounded(tmp_path, monkeypatch):
    monkeypatch.setattr(registry_module, "PLANS_KEPT", 2)
    with Registry(tmp_path) as registry:
        for number in range(5):
            registry.record_plan({"number": number})
        assert registry.plans(9) == [{"number": 4}, {"number": 3}]


def test_a_missing_newer_or_damaged_file_is_refused_and_left_alone(tmp_path):
    with pytest.raises(InputError, match="restore the backup"):
        Registry.existing(tmp_path)
    with closing(sqlite3.connect(tmp_path / FILE)) as newer:
        newer.execute("PRAGMA user_version = 2")
    with pytest.raises(ServiceError, match=r"has format 2.*upgrade hushgrid"):
        Registry.existing(tmp_path)
    (tmp_path / FILE).write_bytes(damaged := b"not a database" * 100)
    with pytest.raises(ServiceError, match="restore a backup"):
        Registry.existing(tmp_path)
    assert (tmp_path / FILE).read_bytes() == damaged
