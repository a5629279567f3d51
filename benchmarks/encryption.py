"""An agent's round, against homomorphic encryption of one vector there and one back.

The agent is charged with all that it does for a plan, its local solves, limits and checks too.
The peers are charged with their cryptography alone.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from importlib import import_module
from typing import NamedTuple

import numpy as np

from benchmarks.cases import PAPER, Cases
from benchmarks.metering import bill
from benchmarks.sums import Sums
from benchmarks.table import Row, at_least, duration, number, times
from hushgrid.local.memory import Fleet
from hushgrid.study import Transport, study
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import DEVICE_TOLERANCE_KW
from hushgrid_core.protocol.party import Peer
from hushgrid_core.wire.plan_pb2 import PlanMessage

_KEY_BITS = 2048
_WORD_BITS = 61  # a packed value needs the room that a share has, for its weighted sum


class _Ckks(NamedTuple):
    degree: int
    modulus_bits: tuple[int, ...]
    scale_bits: int


# All within 128-bit security, which SEAL enforces. With two primes, products are not rescaled.
_CKKS_SETTINGS = (
    *(_Ckks(2048, (40, 14), scale) for scale in (15, 16, 17)),
    *(_Ckks(4096, (bits, 30), (bits - 8) // 2) for bits in range(44, 61, 2)),
    _Ckks(4096, (44, 26, 39), 26),
    _Ckks(8192, (60, 40, 60), 40),
)


def paillier(cases: Cases) -> Iterator[Row]:
    import_module("gmpy2")  # without it, phe would quietly be several times slower
    from phe import generate_paillier_keypair

    scenario = cases.read(PAPER)
    public, private = generate_paillier_keypair(n_length=_KEY_BITS)
    words = [int(word) for word in Sums.of(scenario).words[0]]
    fit = (_KEY_BITS - 1) // _WORD_BITS
    packed = [
        sum(word << (_WORD_BITS * place) for place, word in enumerate(words[first : first + fit]))
        for first in range(0, len(words), fit)
    ]

    def there_and_back(values: Sequence[int]) -> float:
        started = time.process_time()
        opened = [private.raw_decrypt(public.raw_encrypt(value)) for value in values]
        assert opened == values
        return time.process_time() - started

    ours_s = _least(lambda: bill(scenario).a_round_s(scenario.public().agents))
    for how, theirs_s, least in (
        ("Paillier", _least(lambda: there_and_back(words)), 500),
        ("packed Paillier", _least(lambda: there_and_back(packed)), 20),
    ):
        yield Row(
            "An agent's CPU for a round",
            duration(ours_s),
            f"{how}: {duration(theirs_s)}",
            times(theirs_s / ours_s, "less"),
            at_least(theirs_s / ours_s, least, "×"),
            aside="packed" not in how,  # nobody who minds the cost would leave it unpacked
        )


def ckks(cases: Cases) -> Iterator[Row]:
    scenario = cases.read(PAPER)
    sums = Sums.of(scenario)
    sizes = ((_ckks_bytes(setting, sums), setting) for setting in _CKKS_SETTINGS)
    theirs, setting = min((size, setting) for size, setting in sizes if size)
    peer = f"CKKS, degree {setting.degree}: {number(theirs / 1000)} kB"
    done = study(scenario, Transport.MEMORY)
    ours = done.bytes_per_agent / done.outcome.rounds
    yield Row(
        "An agent's bytes for a round",
        f"{number(ours / 1000)} kB",
        peer,
        times(theirs / ours, "fewer"),
        at_least(theirs / ours, 15, "×"),
    )
    ours = _plainest_round_bytes(scenario)
    what = "… in a round with one vector each way"
    yield Row(what, f"{number(ours / 1000)} kB", peer, times(theirs / ours, "fewer"), aside=True)


def _ckks_bytes(setting: _Ckks, sums: Sums) -> int | None:
    """One ciphertext up and one down, if this setting gets the weighted sums right."""
    import tenseal

    context = tenseal.context(
        tenseal.SCHEME_TYPE.CKKS, setting.degree, coeff_mod_bit_sizes=list(setting.modulus_bits)
    )
    context.global_scale = 2**setting.scale_bits
    context.auto_rescale = len(setting.modulus_bits) > 2
    sent = [tenseal.ckks_vector(context, kw.tolist()) for kw in sums.values_kw]
    for weights in sums.matrix:
        first, *rest = (each * weight for each, weight in zip(sent, weights.tolist(), strict=True))
        answer = sum(rest, first)
        if np.abs(answer.decrypt() - weights @ sums.values_kw).max() > DEVICE_TOLERANCE_KW:
            return None
    return len(sent[0].serialize()) + len(answer.serialize())


def _plainest_round_bytes(scenario: Scenario) -> int:
    """Without a check, for an agent that keeps no active limit."""
    least: dict[tuple[str, Peer], int] = {}  # by kind and cloud, since some get only seeds

    def tap(sender: Peer, recipient: Peer, message: PlanMessage) -> None:
        if (kind := message.WhichOneof("body")) in ("shares", "answer"):
            key, size = (str(kind), recipient if kind == "shares" else sender), message.ByteSize()
            least[key] = min(least.get(key, size), size)

    Fleet(scenario, tap=tap).plan(scenario)
    return sum(least.values())


def _least(measure: Callable[[], float]) -> float:
    return min(measure() for _ in range(3))
