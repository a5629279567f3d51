"""`hushgrid review`: a cloud's operator sees what the coordinator has changed, and accepts it."""

import argparse
import contextlib
import os

from hushgrid.commands import Commands, Exit
from hushgrid.commands._arguments import add_config
from hushgrid_core.errors import InputError, Problem


def register(commands: Commands) -> None:
    parser = commands.add_parser(
        "review",
        help="see and accept the changes that a cloud has refused",
        description="Show how the last refused plan and any refused keys differ from this cloud's "
        "copy of the feeder and from its pins. Accepting them needs no restart.",
    )
    add_config(parser, "the cloud's")
    parser.add_argument("--accept", metavar="CODE", help="accept what was shown with this code")
    parser.set_defaults(handler=_review)


def _review(options: argparse.Namespace) -> Exit:
    from cloud_node.config import load_cloud_config
    from cloud_node.review import Review
    from cloud_node.storage import DiskMemory

    config = load_cloud_config(options.config)
    state = config.service.state
    if not state.is_dir() or state.stat().st_uid != os.geteuid():
        message = "is not a folder of yours; run this as the node's user, once the node has run"
        raise InputError(Problem(str(state), "", message))
    with contextlib.closing(DiskMemory(state)) as memory:
        review = Review(config, memory)
        if options.accept is None:
            closing = f"To accept all of this, run it again with --accept {review.code}"
            print(*review.lines, closing if review.lines else "nothing to review", sep="\n")
        elif review.lines and options.accept.strip().lower() == review.code:
            review.accept()
            print(*review.lines, "accepted", sep="\n")
        else:
            message = "this is not the code of what is waiting now; review it again"
            raise InputError(Problem("", "--accept", message))
    return Exit.DONE
