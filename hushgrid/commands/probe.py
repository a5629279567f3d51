"""`hushgrid probe`: read a device, writing nothing."""

import argparse
import json
from typing import Any

from edge_agent.devices.makers import OWN_MAP
from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import number, whole
from hushgrid.commands._makers import add_driver_flags, chosen_map
from hushgrid_core.errors import InputError, Problem


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "probe",
        help="read an inverter or meter, writing nothing",
        description="Read an inverter, battery or meter over Modbus, writing nothing, and print "
        "the lines that connect it in an agent's config.",
    )
    parser.add_argument(
        "address",
        metavar="HOST:PORT",
        help="the port defaults to 502, or the maker's usual one; or a serial port's path",
    )
    add_driver_flags(parser)
    parser.add_argument(
        "--unit",
        type=whole(0, 255),
        metavar="N",
        help="its Modbus id (default: try the usual ones)",
    )
    parser.add_argument("--json", action="store_true", help="print everything, as JSON")
    parser.add_argument(
        "--timeout",
        type=number(0.001, 60),
        default=2.0,
        metavar="SECONDS",
        help="for each request (default: 2)",
    )
    parser.add_argument(
        "--baud",
        type=whole(300, 1_000_000),
        default=9600,
        metavar="N",
        help="of a serial port (default: 9600)",
    )
    parser.add_argument(
        "--parity",
        choices=["none", "even", "odd"],
        default="none",
        help="of a serial port (default: none)",
    )
    parser.add_argument(
        "--base",
        type=whole(0, 0xFFF0),
        metavar="N",
        help="where a SunSpec map starts (default: try 40000, 0 and 50000)",
    )
    parser.add_argument(
        "--word-order",
        choices=["high-first", "low-first"],
        help="of a SunSpec device's 32-bit values (default: high-first)",
    )
    parser.set_defaults(handler=_probe)


def _probe(options: argparse.Namespace) -> Exit:
    import asyncio
    from dataclasses import asdict

    from edge_agent.devices.address import HostPort, SerialPort, parse_address
    from edge_agent.devices.makers import probe as makers
    from edge_agent.devices.sunspec import probe as sunspec
    from hushgrid.commands._config_lines import config_keys, config_text

    register_map = chosen_map(options)
    address: HostPort | SerialPort
    keys: dict[str, Any] = {"driver": options.driver or "sunspec"}
    if options.map:
        keys = {"driver": OWN_MAP, "map": str(options.map.absolute())}
    if options.address.startswith("/"):
        address = SerialPort(options.address, options.baud, options.parity[0].upper())
        keys |= {"serial": options.address, "baud": options.baud, "parity": options.parity}
    else:
        try:
            address = parse_address(options.address, register_map.port if register_map else 502)
        except ValueError as error:
            raise InputError(Problem("", "", str(error))) from None
        keys["address"] = str(address)
    layout = {"base": options.base, "word_order": options.word_order}
    layout = {key: value for key, value in layout.items() if value is not None}
    found: makers.Findings | sunspec.Findings
    if register_map and layout:
        raise InputError(Problem("", "", "--base and --word-order are for SunSpec; leave them out"))
    if register_map:
        found = asyncio.run(makers.probe(register_map, address, options.unit, options.timeout))
    else:
        low_first = options.word_order == "low-first"
        look = sunspec.probe(
            address, options.unit, options.timeout, base=options.base, low_word_first=low_first
        )
        found = asyncio.run(look)
    config = config_keys(found, keys | layout)
    if options.json:
        print(json.dumps(asdict(found) | {"config": config}, indent=2))
    else:
        print(found, *config_text(config), sep="\n\n")
    return Exit.DONE
