"""One MPyC party. It gives its agents' rows, gets their sums, and prints its CPU time a round."""

import pickle
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
from mpyc.runtime import mpc

_ROUNDS = 20


async def main() -> None:
    words, weights, prime = pickle.loads(Path(sys.argv[1]).read_bytes())
    words, weights = words.astype(object), weights.astype(object)
    secure, parties = mpc.SecFld(modulus=prime), len(mpc.parties)
    each = len(words) // parties
    rows = [slice(each * party, each * (party + 1)) for party in range(parties)]

    # MPyC would listen on every interface.
    mpc._loop.create_server = partial(mpc._loop.create_server, host="127.0.0.1")
    await mpc.start()
    started = time.process_time()
    for _ in range(_ROUNDS):
        shares = np.vstack(mpc.input(secure.array(words[rows[mpc.pid]])))
        sums = weights @ shares
        opened = await mpc.gather([mpc.output(sums[own], n) for n, own in enumerate(rows)])
    spent_s = time.process_time() - started
    await mpc.shutdown()
    assert (opened[mpc.pid].value == (weights @ words % prime)[rows[mpc.pid]]).all()
    print(spent_s / _ROUNDS)


if __name__ == "__main__":
    mpc.run(main())
