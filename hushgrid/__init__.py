"""Schedule a feeder's PV, batteries and cars without anyone seeing a household's data.

These four names are the Python API. docs/reference/api.md says what is promised across releases.
"""

from typing import TYPE_CHECKING

from hushgrid.shadowing import refuse_shadows
from hushgrid_core.errors import InputError, ServiceError

if TYPE_CHECKING:
    from hushgrid.api import Result, run

__all__ = ["InputError", "Result", "ServiceError", "run"]


def __getattr__(name: str) -> object:
    # A gateway imports this package for its command line, and should not load all three roles.
    if name in __all__:
        refuse_shadows()
        from hushgrid import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
