"""One module a command, each with `register(commands)`.

Every module here is imported to build the help text, on gateways too, so each imports what it
needs inside its handler.
"""

import argparse
from enum import IntEnum
from typing import TypeAlias

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


class Exit(IntEnum):
    DONE = 0
    FAILED = 1
    BAD_INPUT = 2
    PLAN_UNMET = 3
    INTERRUPTED = 130
    PIPE_CLOSED = 141
