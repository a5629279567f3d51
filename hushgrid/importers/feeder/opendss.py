"""OpenDSS scripts, read by the engine in a process of its own.

The engine is native code, which some bad input crashes or keeps busy for ever.
"""

import pickle
import subprocess
import sys
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

from hushgrid import extras
from hushgrid.importers.feeder.network import Network, UnusableNetwork
from hushgrid_core.errors import InputError

MAX_SECONDS = 300

_ANSWER = "answer"


def read_opendss(path: Path, folder: Path, day: date | None, balanced: bool) -> Network:
    """`folder` holds the files that the script may read."""
    extras.require("opendss", "dss", "importing OpenDSS")
    with TemporaryDirectory() as scratch:
        question = pickle.dumps((path.absolute(), folder.absolute(), day, balanced, Path(scratch)))
        command = [sys.executable, "-P", "-m", __name__]
        try:
            subprocess.run(
                command, input=question, capture_output=True, timeout=MAX_SECONDS, check=True
            )
        except subprocess.SubprocessError as error:
            slow = isinstance(error, subprocess.TimeoutExpired)
            fault = f"took more than {MAX_SECONDS} s" if slow else "crashed"
            message = f"the OpenDSS engine {fault} on it; check that it solves in OpenDSS itself"
            raise UnusableNetwork("", message) from None
        answer: Network | Exception = pickle.loads(Path(scratch, _ANSWER).read_bytes())
    if isinstance(answer, Exception):
        raise answer
    return answer


def _answer(path: Path, folder: Path, day: date | None, balanced: bool, scratch: Path) -> None:
    from hushgrid.importers.feeder.dss_circuit import read_circuit

    answer: Network | Exception
    try:
        answer = read_circuit(path, folder, day, balanced, scratch)
    except (InputError, UnusableNetwork) as error:
        answer = error
    (scratch / _ANSWER).write_bytes(pickle.dumps(answer))


if __name__ == "__main__":
    _answer(*pickle.load(sys.stdin.buffer))
