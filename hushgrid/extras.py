"""Optional dependencies, and what to tell a user who lacks one."""

from importlib.util import find_spec

from hushgrid_core.errors import InputError, Problem


def require(extra: str, module: str, purpose: str) -> None:
    """Stop with the way to install `extra` if its `module` is missing. Imports nothing."""
    if find_spec(module) is None:
        advice = f"in a checkout of hushgrid, run: pip install '.[{extra}]'"
        raise InputError(Problem("", "", f"{purpose} needs the extra '{extra}'; {advice}"))
