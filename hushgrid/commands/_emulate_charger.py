"""`hushgrid emulate charger`: a wall box with a car, which dials an agent on loopback."""

import argparse
import sys
from pathlib import Path

from hushgrid.commands import Exit
from hushgrid.commands._arguments import number
from hushgrid.emulator.charger.quirks import ChargerQuirk
from hushgrid.extras import require
from hushgrid_core.errors import InputError, Problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    about = "It dials --port, where an agent listens. --rated-kw, --speed and --quirk apply too."
    add = parser.add_argument_group("for a charger", about).add_argument
    add("--password-file", type=Path, metavar="FILE", help="as in the agent's config; required")
    add("--charger-id", default="charger", metavar="NAME", help="(default: charger)")
    add("--ocpp", choices=["1.6", "2.0.1"], default="1.6", help="(default: 1.6)")
    add("--phases", type=int, choices=[1, 3], default=3, help="(default: 3)")
    for flag, default, meaning in (
        ("--need-kwh", 40.0, "after which the car is full"),
        ("--arrive-minutes", 0.0, "from now until the car is plugged in"),
        ("--stay-minutes", 720.0, "until it is unplugged again"),
    ):
        text = f"{meaning} (default: {default:g})"
        add(flag, type=number(0, 100_000), default=default, metavar="N", help=text)


def emulate_charger(options: argparse.Namespace) -> Exit:
    require("ocpp", "ocpp", "an emulated charger")
    import asyncio
    import contextlib
    import signal
    import time
    from datetime import UTC, datetime, timedelta

    from hushgrid.emulator.charger.physics import Charger, Visit
    from hushgrid.emulator.charger.station import Station
    from hushgrid_core.io.text import read_text
    from hushgrid_core.service.clock import FastClock
    from hushgrid_core.units import MIB

    if options.password_file is None or not options.port:
        fix = "give the --port that the agent listens on, and its --password-file"
        raise InputError(Problem("", "", f"a charger dials an agent; {fix}"))
    if others := set(options.quirk) - set(ChargerQuirk):
        known = ", ".join(ChargerQuirk)
        raise InputError(Problem("", "", f"a charger has no quirk {min(others)}; it has {known}"))
    password = read_text(options.password_file, MIB).strip()
    clock = FastClock(datetime.now(UTC), time.time(), options.speed)
    arrive = clock.origin + timedelta(minutes=options.arrive_minutes)
    visit = Visit(arrive, arrive + timedelta(minutes=options.stay_minutes), options.need_kwh)
    quirks = [ChargerQuirk(name) for name in options.quirk]
    charger = Charger(clock, options.rated_kw, options.phases, [visit], quirks)
    station = Station(charger, options.port, options.charger_id, password, options.ocpp)

    async def run() -> None:
        stop, said = asyncio.Event(), ""
        for each in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(each, stop.set)
        print(f"Dialling {station.address}. Stop with Ctrl-C.", file=sys.stderr)
        async with station:
            while not stop.is_set():
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(stop.wait(), 0.2)
                link = f"Not connected: {station.trouble}" if station.trouble else "Connected"
                if (line := f"{link}. The car draws {charger.measure().power_kw:.2f} kW.") != said:
                    print(said := line, flush=True)

    asyncio.run(run())
    print(f"Delivered {charger.measure().delivered_kwh:.2f} kWh.", file=sys.stderr)
    return Exit.DONE
