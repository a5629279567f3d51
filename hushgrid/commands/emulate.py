"""`hushgrid emulate`: one emulated inverter or charger on loopback."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from hushgrid.commands import Commands, Exit, _emulate_charger
from hushgrid.commands._arguments import number, whole
from hushgrid.commands._makers import add_driver_flags, chosen_map
from hushgrid.emulator.charger.quirks import ChargerQuirk
from hushgrid.emulator.quirks import Quirk
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.prose import counted

if TYPE_CHECKING:
    from edge_agent.devices.makers.register_map import RegisterMap
    from hushgrid.emulator.units import Unit


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "emulate",
        help="run an emulated inverter or charger on loopback",
        description="Serve an emulated inverter over Modbus TCP on 127.0.0.1, until "
        "interrupted. The address goes to standard output once it is listening.",
    )
    add = parser.add_argument
    kinds = ["pv", "battery", "hybrid", "charger"]
    add("kind", nargs="?", choices=kinds, help="a hybrid has panels and a battery")
    add("--dump", type=Path, metavar="FILE", help="replay recorded registers, in place of a kind")
    add(
        "--port",
        type=whole(0, 65535),
        default=5020,
        metavar="N",
        help="0 picks a free one (default: 5020)",
    )
    add_driver_flags(parser)
    add(
        "--unit",
        type=whole(0, 255),
        metavar="N",
        help="its Modbus id (default: 1, and the maker's usual one)",
    )
    add("--family", choices=["1xx", "7xx"], default="1xx", help="of SunSpec models (default: 1xx)")
    add(
        "--base",
        type=int,
        choices=[40000, 0, 50000],
        default=40000,
        help="the first register (default: 40000)",
    )
    for flag, kind, default, meaning in (
        ("--rated-kw", number(0.1, 1000), 5.0, "of the panels, and of the battery"),
        ("--capacity-kwh", number(0.1, 10_000), 10.0, "of the battery"),
        ("--soc-percent", number(0, 100), 50.0, "the battery's charge at the start"),
        ("--efficiency", number(0.1, 1), 0.95, "of the battery, each way"),
        ("--ramp-seconds", number(0.01, 3600), 5.0, "from 0 to rated power"),
        ("--speed", number(0.01, 10_000), 1.0, "of its clock"),
    ):
        add(flag, type=kind, default=default, metavar="N", help=f"{meaning} (default: {default:g})")
    add("--sun-kw", type=number(0, 1000), metavar="N", help="constant sun (default: a clear day)")
    add(
        "--load-kw",
        type=number(0, 1000),
        metavar="N",
        help="its home's load, which its battery then covers (default: 0 for a maker's; a SunSpec "
        "battery rests)",
    )
    add(
        "--quirk",
        action="append",
        default=[],
        choices=[quirk.value for quirk in (*Quirk, *ChargerQuirk)],
        metavar="NAME",
        help=f"misbehave; may be repeated: {', '.join(Quirk)}; for a charger: "
        + ", ".join(ChargerQuirk),
    )
    _emulate_charger.add_arguments(parser)
    parser.set_defaults(handler=_emulate)


def _emulate(options: argparse.Namespace) -> Exit:
    import asyncio
    import signal

    from hushgrid.emulator.server import Server
    from hushgrid.emulator.units import read_dump

    if (options.kind is None) == (options.dump is None):
        raise InputError(Problem("", "", "name pv, battery, hybrid or charger, or give --dump"))
    if options.kind == "charger":
        return _emulate_charger.emulate_charger(options)
    register_map = chosen_map(options)
    unit = read_dump(options.dump) if options.dump else _inverter(options, register_map)
    usual = {1, register_map.unit if register_map else 1}
    numbers = sorted(usual) if options.unit is None else [options.unit]

    async def serve() -> None:
        stop = asyncio.Event()
        for each in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(each, stop.set)
        async with Server(dict.fromkeys(numbers, unit), options.port) as server:
            print(server.address, flush=True)
            units = " and ".join(map(str, numbers))
            print(f"Serving unit {units}. Stop with Ctrl-C.", file=sys.stderr)
            await stop.wait()

    asyncio.run(serve())
    served = f"{counted(unit.reads, 'read')} and {counted(unit.writes, 'write')}"
    stored = f", {unit.stored_writes} to stored registers" if unit.stored_writes else ""
    print(f"Served {served}{stored}.", file=sys.stderr)
    return Exit.DONE


def _inverter(options: argparse.Namespace, register_map: "RegisterMap | None") -> "Unit":
    import time
    from datetime import UTC, datetime

    from hushgrid.emulator.inverter import Family, InverterUnit
    from hushgrid.emulator.maker import QUIRKS, MakerUnit
    from hushgrid.emulator.physics import Inverter, Panels, Storage, clear_sky
    from hushgrid_core.service.clock import FastClock

    rated_kw, capacity_kwh = options.rated_kw, options.capacity_kwh
    sun = clear_sky(rated_kw) if options.sun_kw is None else lambda _: options.sun_kw
    initial_kwh = capacity_kwh * options.soc_percent / 100
    storage = Storage(capacity_kwh, initial_kwh, rated_kw, rated_kw, options.efficiency)
    has_meter = register_map is not None or options.load_kw is not None
    inverter = Inverter(
        FastClock(datetime.now(UTC), time.time(), options.speed),
        None if options.kind == "battery" else Panels(rated_kw, sun),
        None if options.kind == "pv" else storage,
        options.ramp_seconds,
        (lambda _: options.load_kw or 0.0) if has_meter else None,
    )
    inverter.settle()
    known = QUIRKS if register_map else tuple(Quirk)
    if others := set(options.quirk) - set(known):
        message = f"this inverter has no quirk {min(others)}; it has {', '.join(known)}"
        raise InputError(Problem("", "", message))
    quirks = [Quirk(name) for name in options.quirk]
    if register_map is None:
        return InverterUnit(inverter, Family(options.family), quirks, options.base)
    return MakerUnit(inverter, register_map, quirks)
