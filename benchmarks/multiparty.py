"""A whole round, against MPyC computing that round's sums alone, over TCP without TLS."""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from importlib.util import find_spec
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.cases import PAPER, Cases
from benchmarks.exchange import round_cost
from benchmarks.sums import Sums
from benchmarks.table import Row, duration, times
from hushgrid.deployment.trial import free_ports

_PARTY = Path(__file__).with_name("mpyc_party.py")
_PATIENCE_S = 300


def mpyc(cases: Cases) -> Iterator[Row]:
    """MPyC has no clients: whoever gives an input is a party, and most parties must be honest."""
    if not find_spec("mpyc"):  # importing it would parse our command line
        raise ModuleNotFoundError(name="mpyc")
    scenario = cases.read(PAPER)
    sums, sharing, ours_s = Sums.of(scenario), scenario.sharing, round_cost(cases).ours_s
    for how, parties, colluding in (
        ("a party an agent", len(sums.words), sharing.threshold - 1),
        (f"{sharing.clouds} parties hold all inputs", sharing.clouds, (sharing.clouds - 1) // 2),
    ):
        theirs_s = _round_s(sums, parties, colluding)
        ratio = theirs_s / ours_s
        yield Row(
            f"CPU for a round; in MPyC {how}",
            duration(ours_s),
            f"MPyC, its sums alone: {duration(theirs_s)}",
            times(ratio, "less") if ratio >= 1 else times(1 / ratio, "more"),
        )


def _round_s(sums: Sums, parties: int, colluding: int) -> float:
    addresses = [f"-P127.0.0.1:{port}" for port in islice(free_ports(), parties)]
    with ExitStack() as stack:
        job = Path(stack.enter_context(TemporaryDirectory())) / "job"
        job.write_bytes(pickle.dumps((sums.words, sums.weights, sums.prime)))
        line = [sys.executable, "-P", str(_PARTY), str(job), *addresses, f"-T{colluding}"]
        processes = []
        for index in range(parties):
            own = [*line, f"-I{index}", "--no-log", "--no-prss"]
            processes.append(stack.enter_context(subprocess.Popen(own, stdout=subprocess.PIPE)))
            stack.callback(processes[-1].kill)
        return sum(float(each.communicate(timeout=_PATIENCE_S)[0]) for each in processes)
