"""`hushgrid authority`: replace the key that signs a feeder's certificates."""

import argparse
import contextlib
import sys

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import add_config
from hushgrid_core.errors import InputError, Problem, ServiceError
from hushgrid_core.prose import listed

_TAKING_UP_S = 10.0


def register(commands: Commands) -> None:
    actions = commands.add_parser(
        "authority",
        help="replace the key that signs the certificates",
        description="In two steps, with an overlap in which members trust both keys.",
    ).add_subparsers(title="actions", metavar="ACTION", required=True)
    parser = actions.add_parser("replace", help="make the next key, and have members trust it too")
    add_config(parser)
    parser.set_defaults(handler=_replace)

    parser = actions.add_parser("retire", help="sign with the next key, and destroy the old one")
    parser.add_argument(
        "--force",
        action="store_true",
        help="even if some members do not trust the next key; those on 0.1.0 are then cut off "
        "until they are upgraded",
    )
    add_config(parser)
    parser.set_defaults(handler=_retire)


def _replace(options: argparse.Namespace) -> Exit:
    from coordinator.config import load_coordinator_config
    from hushgrid_core.transport.pki import Authority

    folder = load_coordinator_config(options.config).service.credentials
    authority = Authority.load(folder)
    print((authority.successor or authority.name_successor(folder)).public_key.fingerprint)
    print(
        "Members learn this key as they come online, and `hushgrid status` names those that have "
        "not. Next: make a backup, then `hushgrid authority retire`.",
        file=sys.stderr,
    )
    return Exit.DONE


def _retire(options: argparse.Namespace) -> Exit:
    import asyncio

    from coordinator.config import load_coordinator_config
    from coordinator.service.control import request_status
    from hushgrid_core.transport.pki import Authority

    config = load_coordinator_config(options.config)
    authority = Authority.load(config.service.credentials)
    if not authority.successor:
        message = "no key is ready to take over; run `hushgrid authority replace` first"
        raise InputError(Problem("", "", message))
    status = asyncio.run(request_status(config)).get("authority")
    if not status or status["next_key"] != authority.successor.public_key.fingerprint:
        raise ServiceError("the running coordinator has not taken up the next key; restart it")
    losses = [
        f"{listed(names, len(names))}: {fate}"
        for names, fate in (
            (status["outdated"], "cut off until upgraded"),
            (status["unconfirmed"], "not confirmed; will catch up unaided, unless on 0.1.0"),
        )
        if names
    ]
    if losses and not options.force:
        advice = "Nothing has changed. Upgrade them or wait for them, or add --force."
        raise ServiceError("\n".join(["some members trust only the old key.", *losses, advice]))
    Authority.retire(config.service.credentials)
    with contextlib.suppress(InputError):  # it may be rewriting its credentials already
        asyncio.run(request_status(config, _TAKING_UP_S))  # which makes it look at its files
    print(f"retired {status['key']}", *losses, sep="\n")
    print("Make a new backup, and destroy those that hold the old key.", file=sys.stderr)
    return Exit.DONE
