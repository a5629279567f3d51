"""Room for a socket to every peer, where the usual limit is 1024 open files."""

import contextlib
import resource

_AMPLE = 65_536


def allow_many_sockets(most: int = _AMPLE) -> None:
    """Raise this process's limit, as far as the system lets it."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = min(most, _AMPLE if hard == resource.RLIM_INFINITY else hard)
    with contextlib.suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
