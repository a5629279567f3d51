"""`hushgrid password`: set the login of a coordinator's or a gateway's dashboard."""

import argparse
import getpass
import os
import sys

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import add_config
from hushgrid_core.errors import InputError, Problem

_LENGTHS = range(12, 257)


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "password",
        help="set the login of a dashboard",
        description="Ask for a password, or read one line from standard input, and store its "
        "salted hash with the service's credentials. A running service takes it up at once.",
    )
    add_config(parser, "the coordinator's or an agent's")
    parser.add_argument("--user", default="admin", metavar="NAME", help="default: admin")
    parser.set_defaults(handler=_password)


def _password(options: argparse.Namespace) -> Exit:
    from hushgrid_core.service.config import open_config
    from hushgrid_core.web.dashboard.config import DASHBOARD_PORTS, login_path
    from hushgrid_core.web.dashboard.login import Login

    (_, service), user = open_config(options.config), options.user
    if service.role not in DASHBOARD_PORTS:
        message = "is a cloud's, and a cloud has no dashboard; give the coordinator's or an agent's"
        raise InputError(Problem(str(service.file), "", message))
    if not 0 < len(user) <= 64 or ":" in user or not user.isprintable():
        raise InputError(Problem("", "--user", "must be 1 to 64 characters, without a colon"))
    password, path = _ask(), login_path(service)
    if len(password) not in _LENGTHS or not password.isprintable():
        message = f"must be {_LENGTHS[0]} to {_LENGTHS[-1]} printable characters; nothing changed"
        raise InputError(Problem("", "password", message))
    try:
        Login.create(user, password).save(path)
        if os.geteuid() == 0:  # under sudo, the service must still be able to read it
            folder = path.parent.stat()
            os.chown(path, folder.st_uid, folder.st_gid, follow_symlinks=False)
    except OSError as error:
        message = f"cannot be written ({error.strerror}); run this as the service's user"
        raise InputError(Problem(str(path), "", message)) from None
    print(f"the dashboard now asks for the user {user} and this password")
    return Exit.DONE


def _ask() -> str:
    try:
        if not sys.stdin.isatty():
            return sys.stdin.readline(2 * _LENGTHS.stop).lstrip("\ufeff").rstrip("\r\n")
        password = getpass.getpass("New password: ")
        if password == getpass.getpass("The same again: "):
            return password
    except (EOFError, UnicodeDecodeError):
        return ""
    raise InputError(Problem("", "password", "the two differ; nothing changed, so try again"))
