"""`hushgrid probe`: read a SunSpec device, writing nothing."""

import argparse
import json

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import number, whole
from hushgrid_core.errors import InputError, Problem


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "probe",
        help="read a SunSpec inverter or meter, writing nothing",
        description="Read a SunSpec inverter, battery or meter over Modbus, writing nothing.",
    )
    parser.add_argument(
        "address", metavar="HOST:PORT", help="the port defaults to 502; or a serial port's path"
    )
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
    parser.set_defaults(handler=_probe)


def _probe(options: argparse.Namespace) -> Exit:
    import asyncio
    from dataclasses import asdict

    from edge_agent.devices.address import HostPort, SerialPort, parse_address
    from edge_agent.devices.sunspec.probe import probe

    address: HostPort | SerialPort
    if options.address.startswith("/"):
        address = SerialPort(options.address, options.baud, options.parity[0].upper())
    else:
        try:
            address = parse_address(options.address, 502)
        except ValueError as error:
            raise InputError(Problem("", "", str(error))) from None
    found = asyncio.run(probe(address, options.unit, options.timeout))
    print(json.dumps(asdict(found), indent=2) if options.json else found)
    return Exit.DONE
