"""`hushgrid household`, `invite` and `revoke`: who takes part in a feeder's plans."""

import argparse
import contextlib
import math
import os
import sys
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import add_config, identifier, name, number
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.prose import counted

if TYPE_CHECKING:
    from coordinator.membership.roster import Roster
    from hushgrid_core.model.public import Connection
    from hushgrid_core.protocol.party import Peer


def register(commands: Commands) -> None:
    _register_household(commands)
    parser = commands.add_parser(
        "invite",
        help="print a token with which one gateway or cloud can join",
        description="Print a single-use token for `hushgrid join`. If the name is a member's, "
        "using the token replaces its key.",
    )
    _add_member(parser)
    _add_hours(parser)
    parser.set_defaults(handler=_invite)

    parser = commands.add_parser(
        "revoke",
        help="shut a gateway or a cloud out",
        description="Withdraw a member's key and any token, and cut its open streams. An agent's "
        "households stay in the plans, as absent, until they are removed.",
    )
    _add_member(parser)
    parser.set_defaults(handler=_revoke)


def _add_member(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("role", choices=["agent", "cloud"], help="which kind of member")
    parser.add_argument(
        "name", metavar="NAME", type=name, help="an agent's is what `household add` printed"
    )
    add_config(parser)


def _add_hours(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--hours",
        type=number(0.0001, 720),
        default=24.0,
        metavar="N",
        help="until it expires (default: 24)",
    )


def _register_household(commands: Commands) -> None:
    actions = commands.add_parser(
        "household",
        help="add, import, invite, remove or list a feeder's households",
        description="Keep the public list of who is connected where. The next plan follows it.",
    ).add_subparsers(title="actions", metavar="ACTION", required=True)

    parser = actions.add_parser("add", help="add a household, or replace its entry")
    add = parser.add_argument
    add("id", metavar="ID", type=identifier, help="the household's")
    add("--bus", type=identifier, required=True, help="where it is connected")
    add("--cluster", type=identifier, help="whose agent it shares in `cluster` mode")
    add(
        "--connection-kw",
        type=number(0.001, 1e6),
        default=math.inf,
        metavar="KW",
        help="a public bound on its net power, both ways (default: none)",
    )
    add(
        "--device",
        type=identifier,
        action="append",
        default=[],
        metavar="ID",
        help="once for each device to be planned; the names are kept in `der` mode only",
    )
    add(
        "--phase",
        type=str.lower,
        choices=["a", "b", "c", "abc"],
        help="where it is connected; L1 is a (default: a third on each)",
    )
    add("--reactive", action="store_true", help="plan reactive power: a device of its has `kva`")
    add(
        "--share",
        action="store_true",
        help="plan it on its bus's gateway though that has joined; its owner must then list it",
    )
    add_config(parser)
    parser.set_defaults(handler=_add)

    parser = actions.add_parser(
        "import",
        help="add or update many from a spreadsheet, all or none",
        description="Columns: id and bus, and any of connection_kw, phase, cluster, devices "
        "(names, separated by spaces) and reactive (yes, if a device has `kva`).",
    )
    parser.add_argument("street", metavar="CSV", type=Path, help="or an .xlsx workbook")
    add_config(parser)
    parser.set_defaults(handler=_import)

    parser = actions.add_parser("invite", help="write a token for each agent that has not joined")
    add = parser.add_argument
    add("--out", type=Path, required=True, metavar="CSV", help="a new file, for you alone to read")
    add("--again", action="store_true", help="replace the tokens that are still good too")
    _add_hours(parser)
    add_config(parser)
    parser.set_defaults(handler=_invite_all)

    parser = actions.add_parser("remove", help="remove one, and revoke any agent left with none")
    parser.add_argument("id", metavar="ID", type=identifier, help="the household's")
    add_config(parser)
    parser.set_defaults(handler=_remove)

    parser = actions.add_parser("list", help="print them as CSV")
    add_config(parser)
    parser.set_defaults(handler=_list)


@contextlib.contextmanager
def _roster(options: argparse.Namespace) -> Iterator["Roster"]:
    from coordinator.config import load_coordinator_config
    from coordinator.membership.registry import Registry
    from coordinator.membership.roster import Roster

    config = load_coordinator_config(options.config)
    with Registry.existing(config.service.state) as registry:
        yield Roster(config, registry)


def _peer(options: argparse.Namespace) -> "Peer":
    from hushgrid_core.protocol.party import Peer, Role

    return Peer(Role(options.role), options.name)


def _invite(options: argparse.Namespace) -> Exit:
    with _roster(options) as roster:
        print(roster.invite(_peer(options), timedelta(hours=options.hours)).encode())
    print(
        f"Good for one `hushgrid join` within {options.hours:g} h. Keep it secret.", file=sys.stderr
    )
    return Exit.DONE


def _invite_all(options: argparse.Namespace) -> Exit:
    from hushgrid_core.io.files import write_whole
    from hushgrid_core.io.writing import csv_text

    out, life = options.out, timedelta(hours=options.hours)
    if os.path.lexists(out):
        raise InputError(Problem(str(out), "", "exists, and may hold tokens; name a new file"))
    with _roster(options) as roster, roster.inviting_agents(life, again=options.again) as tokens:
        homes: dict[str, list[str]] = {}
        for report in roster.case().reports:
            homes.setdefault(report.agent, []).extend(report.households)
        rows = [[t.peer.name, " ".join(homes[t.peer.name]), t.encode()] for t in tokens]
        try:
            if rows:
                write_whole(out, csv_text([["agent", "households", "token"], *rows]), private=True)
        except OSError as error:
            message = f"cannot be written ({error.strerror}); name another file"
            raise InputError(Problem(str(out), "", message)) from None
    if rows:
        use = f"each good for one `hushgrid join` within {options.hours:g} h"
        print(f"{out}: {counted(len(rows), 'token')}, {use}. Send each privately.")
    if not homes:
        print("no tokens: the feeder has no households yet")
    elif others := len(homes) - len(rows):
        why = "joined" if options.again else "joined, or invited (--again replaces good tokens)"
        print(f"no token for {counted(others, 'agent')}: already {why}")
    return Exit.DONE


def _revoke(options: argparse.Namespace) -> Exit:
    with _roster(options) as roster:
        roster.revoke(_peer(options))
    print(f"revoked {_peer(options)}")
    return Exit.DONE


def _add(options: argparse.Namespace) -> Exit:
    from hushgrid_core.model.feeder import Phase
    from hushgrid_core.model.public import Connection

    devices = tuple(options.device)
    home = Connection(
        options.id,
        options.bus,
        options.cluster,
        options.connection_kw,
        bool(devices),
        devices,
        options.phase and Phase(options.phase),
        options.reactive,
    )
    with _roster(options) as roster:
        before = roster.unchecked_case()
        revoked = roster.add(home, share=options.share)
        for report in roster.case().reports:
            if home.household in report.households:
                print(f"household {home.household} is planned by agent {report.agent}")
        _tell_consequences(roster, revoked, [home], roster.sharing(before))
    return Exit.DONE


def _import(options: argparse.Namespace) -> Exit:
    from hushgrid.importers.street import read_street

    with _roster(options) as roster:
        before = roster.unchecked_case()
        homes, warnings = read_street(options.street, before)
        revoked = roster.add_all(homes)
        for warning in warnings:
            print(f"warning: {warning}", file=sys.stderr)
        after = roster.case().connections
        added = len(after) - len(before.connections)
        changed = len(set(before.connections) - set(after))
        same = len(homes) - added - changed
        print(f"{counted(added, 'household')} added, {changed:,} changed, {same:,} as before")
        _tell_consequences(roster, revoked, homes, roster.sharing(before))
    return Exit.DONE


def _remove(options: argparse.Namespace) -> Exit:
    with _roster(options) as roster:
        revoked = roster.remove(options.id)
        print(f"removed household {options.id}")
        _tell_consequences(roster, revoked, [], [])
    return Exit.DONE


def _tell_consequences(
    roster: "Roster", revoked: list["Peer"], homes: list["Connection"], warnings: list[str]
) -> None:
    from hushgrid_core.io.feeder import missing_zero_sequence

    for peer in revoked:
        print(f"revoked {peer}, which has nothing left to plan")
    missing = missing_zero_sequence(roster.case().feeder, (home.phase for home in homes))
    for warning in [*([missing] if homes and missing else []), *warnings, *roster.hindrances()]:
        print(f"warning: {warning}", file=sys.stderr)


def _list(options: argparse.Namespace) -> Exit:
    from hushgrid_core.io.writing import csv_text

    with _roster(options) as roster:
        case = roster.case()
    rows: list[list[str | float]] = [
        [
            home.household,
            home.bus,
            home.cluster or "",
            home.connection_kw if math.isfinite(home.connection_kw) else "",
            "yes" if home.controllable else "no",
            home.agent(case.aggregation),
        ]
        for home in case.connections
    ]
    head = ["household", "bus", "cluster", "connection_kw", "controllable", "agent"]
    if any(home.phase or home.reactive for home in case.connections):
        head += ["phase", "reactive"]
        for row, home in zip(rows, case.connections, strict=True):
            row += [home.phase or "", "yes" if home.reactive else "no"]
    print(csv_text([head, *rows]), end="")
    return Exit.DONE
