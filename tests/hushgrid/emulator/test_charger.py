"""`hushgrid emulate charger`, as a process that dials a real driver."""

import asyncio
import signal
import sys

import pytest
from pytest import approx

from edge_agent.devices.driver import Context
from hushgrid_core.service.clock import RealClock
from tests.support.charging import Garage, hookup_of
from tests.support.commands import hushgrid
from tests.support.site_bench import Bench, in_loop


@pytest.mark.slow
@in_loop
async def test_it_dials_obeys_and_says_what_it_draws(tmp_path):
    garage = Garage(tmp_path)
    flags = f"--port {garage.port} --charger-id garage --password-file {tmp_path}/password"
    command = f"-m hushgrid emulate charger {flags} --ocpp 2.0.1 --rated-kw 11 --quirk watts-only"
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.PIPE}
    process = await asyncio.create_subprocess_exec(sys.executable, *command.split(), **pipes)
    try:
        assert b"nothing answers there. The car draws 11.00 kW" in await process.stdout.readline()
        driver = hookup_of(tmp_path, garage.keys).open(Context(RealClock()))
        Bench.stack.push_async_callback(driver.close)
        await driver.connect()
        await driver.command(6.9, 600, afresh=False)
        await process.stdout.readuntil(b"Connected. The car draws 6.90 kW.")
        assert (await driver.read()).power_kw == approx(6.9)
    finally:
        process.send_signal(signal.SIGINT)
        _, said = await process.communicate()
    assert (process.returncode, said.splitlines()[-1][:10]) == (0, b"Delivered ")


@pytest.mark.parametrize(
    ("flags", "said"),
    [((), "--password-file"), (("--password-file", "absent"), "no such file")],
)
def test_a_bad_flag_is_explained(flags, said):
    done = hushgrid("emulate", "charger", *flags)
    assert done.returncode == 2 and said in done.stderr
