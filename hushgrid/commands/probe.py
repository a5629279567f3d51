"""`hushgrid probe`: read a SunSpec device, writing nothing."""

import argparse
import json

from hushgrid.commands import Commands, Exit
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
    parser.add_argument("--unit", type=int, metavar="N", help="default: try the usual ones")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--timeout", type=float, default=2.0, metavar="SECONDS", help="for each request (default 2)"
    )
    parser.add_argument("--baud", type=int, default=9600, help="of a serial port (default 9600)")
    parser.add_argument("--parity", choices=["none", "even", "odd"], default="none")
    parser.set_defaults(handler=_probe)


def _probe(options: argparse.Namespace) -> Exit:
    import asyncio
    from dataclasses import asdict

    from edge_agent.devices.address import HostPort, SerialPort, parse_address
    from edge_agent.devices.sunspec.probe import probe

    if options.unit is not None and not 0 <= options.unit <= 255:
        raise InputError(Problem("", "--unit", "must be from 0 to 255"))
    if not 0 < options.timeout <= 60:
        raise InputError(Problem("", "--timeout", "must be above 0 and at most 60 seconds"))
    if not 300 <= options.baud <= 1_000_000:
        raise InputError(Problem("", "--baud", "must be from 300 to 1000000"))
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
