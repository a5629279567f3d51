import asyncio
import json

import pytest
from pytest import approx

from edge_agent.devices.address import HostPort
from edge_agent.devices.driver import DeviceError
from edge_agent.devices.modbus import Link
from tests.support.commands import succeed
from tests.support.emulating import serial_line
from tests.support.site_bench import Bench, in_loop


@in_loop
async def test_a_site_is_controlled_over_one_rtu_line(tmp_path):
    bench = Bench(tmp_path)
    home = await bench.household()
    path = bench.stack.enter_context(serial_line(dict(enumerate(bench.units.values(), 1))))
    places = home["pv"][0]["control"], home["batteries"][0]["control"], home["meter"]
    for unit, place in enumerate(places, 1):
        del place["address"]
        place.update(serial=path, baud=115200, unit=unit)
    await bench.start(home)
    bench.load_kw = 0.5
    await bench.follow(pv=2, battery=1)
    assert (bench.pv_kw, bench.battery_kw) == (approx(2, abs=0.01), approx(1.5, abs=0.01))
    await bench.stop()
    assert not bench.battery.measure().commanded


def test_probe_reads_a_serial_port(tmp_path):
    with serial_line({1: Bench(tmp_path).units["battery"]}) as path:
        assert json.loads(succeed("probe", path, "--json", "--timeout", 30))["soc_percent"] == 50


@pytest.mark.parametrize("reply", [b"", b"HTTP/1.1 400 Bad Request\r\n\r\n", bytes(300)])
@in_loop
async def test_something_that_is_not_modbus_is_a_device_error(reply):
    async def babble(reader, writer):
        await reader.read(12)
        writer.write(reply)
        writer.close()

    async with await asyncio.start_server(babble, "127.0.0.1", 0) as server:
        link = Link(HostPort(*server.sockets[0].getsockname()), 2)
        with pytest.raises(DeviceError):
            await link.read(1, 40000, 2)
        link.close()


@in_loop
async def test_a_cancellation_is_never_lost_in_a_reply(tmp_path):
    bench = Bench(tmp_path)
    await bench.household()
    link = Link(HostPort("127.0.0.1", bench.servers["pv"].port), 30)

    async def poll():
        for _ in range(50):
            await link.read(1, 40000, 2)

    for turns in range(1, 30):
        task = asyncio.create_task(poll())
        for _ in range(turns):
            await asyncio.sleep(0)
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
    link.close()
