"""A user's module can hide one of the roles' packages, whose names are common ones.

A process has one module of each name. To load ours regardless would only break the user's own
imports instead, so the clash is reported.
"""

import sys
from importlib.util import find_spec
from pathlib import Path

from hushgrid_core.errors import InputError, Problem

_ROLES = ("coordinator", "cloud_node", "edge_agent")


def refuse_shadows() -> None:
    """Imports nothing, so the user's file does not run."""
    home, problems = Path(__file__).resolve().parents[1], []
    for name in _ROLES:
        spec = sys.modules[name].__spec__ if name in sys.modules else find_spec(name)
        if spec and spec.origin:
            found = Path(spec.origin).resolve()
            found = found.parent if found.stem == "__init__" else found
            if found != home / name:
                advice = f"hides hushgrid's own package '{name}'; give it another name"
                problems.append(Problem(str(found), "", advice))
    if problems:
        raise InputError(*problems)
