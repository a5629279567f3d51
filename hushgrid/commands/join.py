"""`hushgrid join`: a gateway or a cloud makes its key and its config."""

import argparse
import sys

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import add_out, cloud_address
from hushgrid_core.errors import InputError, Problem

_MOST_TOKEN_BYTES = 16_384


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "join",
        help="set up a gateway or a cloud from a token",
        description="Make a key on this machine, have the coordinator certify it, and write a "
        "config. Prints the keys to compare with the clouds' operators.",
    )
    add = parser.add_argument
    add("token", metavar="TOKEN", help="from `hushgrid invite`; - reads it from standard input")
    add_out(parser)
    add(
        "--address",
        type=cloud_address,
        metavar="HOST[:PORT]",
        help="for a cloud: where gateways find it (default port: 7410)",
    )
    add(
        "--cloud-key",
        type=str.lower,
        action="append",
        default=[],
        metavar="KEY",
        help="for a gateway: join only if the clouds have these keys; once for each cloud",
    )
    parser.set_defaults(handler=_join)


def _join(options: argparse.Namespace) -> Exit:
    from edge_agent.config import load_agent_config
    from hushgrid.deployment.field import join_feeder
    from hushgrid_core.protocol.party import Role
    from hushgrid_core.service.config import open_config
    from hushgrid_core.transport.enrolment.token import Token

    try:
        token = Token.decode(_piped() if options.token == "-" else options.token)
    except ValueError as error:
        raise InputError(Problem("", "token", str(error))) from None
    path = join_feeder(token, options.out, options.address, options.cloud_key)
    if token.peer.role is Role.CLOUD:
        print(token.peer.name, open_config(path)[1].identity().key.public.fingerprint)
        advice = "Publish this key, and check the feeder and the threshold"
    else:
        for pin in load_agent_config(path).clouds:
            print(pin.name, pin.key)
        advice = "Compare these keys with those that the clouds publish, and describe the site"
    print(f"Joined as {token.peer}. {advice} in {path}.", file=sys.stderr)
    return Exit.DONE


def _piped() -> str:
    data = sys.stdin.buffer.read(_MOST_TOKEN_BYTES)
    is_wide = data.startswith((b"\xff\xfe", b"\xfe\xff"))  # as PowerShell's `>` saves it
    return data.decode("utf-16" if is_wide else "utf-8", errors="replace")
