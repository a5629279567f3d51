"""What the three services share, from their start to their end."""

import socket
import tempfile

import pytest

from hushgrid_core.errors import InputError, ServiceError
from hushgrid_core.transport.address import Address
from tests.support.commands import hushgrid
from tests.support.deployment import PATIENCE_S, Rig
from tests.support.services import Loop, in_loop, save, street

PARTIES = ("coordinator", "clouds/cloud1", "agents/b1")


@pytest.fixture
def loop(tmp_path):
    return Loop.init(save(tmp_path, street()), tmp_path)


@pytest.mark.parametrize("party", PARTIES)
def test_systemd_hears_of_readiness_life_and_a_clean_stop(loop, party):
    with (
        tempfile.TemporaryDirectory() as short,  # a socket's path has 108 bytes at most
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        Rig(loop.folder) as rig,
    ):
        systemd.bind(path := f"{short}/notify")
        systemd.settimeout(PATIENCE_S)
        rig.start(party, environment={"NOTIFY_SOCKET": path, "WATCHDOG_USEC": "400000"})
        assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
        rig.stop()
        assert b"STOPPING=1" in iter(lambda: systemd.recv(99), b"")
    assert "Traceback" not in rig.log(party)


@in_loop
async def test_a_folder_or_a_port_serves_one_service(loop):
    twin = Loop(loop.folder)
    async with loop, twin:
        await loop.start("clouds/cloud1")
        with pytest.raises(ServiceError, match="already running"):
            await twin.start("clouds/cloud1")
        loop.configure("clouds/cloud2", listen=loop.read("clouds/cloud1")["address"])
        with pytest.raises(ServiceError, match="the port is in use"):
            await loop.start("clouds/cloud2")


@in_loop
async def test_a_taken_metrics_port_does_not_stop_a_service(loop, caplog):
    loop.metered = {"agents/b1"}
    with socket.create_server(("127.0.0.1", 0)) as other:
        loop.configure("agents/b1", metrics=f"127.0.0.1:{other.getsockname()[1]}")
        async with loop:
            await loop.start("agents/b1")
    assert "change `metrics`" in caplog.text


@pytest.mark.parametrize("party", PARTIES)
@in_loop
async def test_a_key_that_others_can_read_is_refused(loop, party):
    (loop.folder / party / "credentials" / "key.pem").chmod(0o640)
    with pytest.raises(InputError, match="chmod 600"):
        await loop.start(party)


def test_the_wrong_file_is_named_for_what_it_is(loop, tmp_path):
    for config, words in (
        (loop.config("agents/b1"), "this is the config of the agent"),
        (tmp_path / "scenario.yaml", "is no service's config"),
        (tmp_path / "nothing.yaml", "nothing.yaml"),
    ):
        done = hushgrid("cloud", "--config", config)
        assert (done.returncode, words in done.stderr) == (2, True)
    loop.configure("coordinator", format=2)
    assert "upgrade it" in hushgrid("coordinator", "--config", loop.config()).stderr


@pytest.mark.parametrize("text", ["Grid.example.org:7400", "192.0.2.1:1", "[2001:db8::1]:65535"])
def test_an_address_reads_back(text):
    assert str(Address.parse_reachable(text)) == text.lower()


@pytest.mark.parametrize("text", ["", "a", "a:0", "a:65536", "a b:1", "::1:2", "[::]:1", "a/b:1"])
def test_what_cannot_be_dialled_is_refused(text):
    with pytest.raises(ValueError, match=r"HOST:PORT|nobody can dial"):
        Address.parse_reachable(text)
