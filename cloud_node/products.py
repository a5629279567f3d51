"""What a cloud has computed in one round, to be cut up among the agents."""

from collections.abc import Mapping
from typing import NamedTuple

from hushgrid_core.arrays import Elements, Integers
from hushgrid_core.mpc.field import WORD_BYTES, pack

# The shares, exponents and congested exponents of some rows, as in an Answer message.
Cut = tuple[bytes, bytes, bytes]


class Product:
    """A map's output, packed once for all its recipients."""

    def __init__(
        self, shares: Elements, exponents: Integers, congested: Integers | None = None
    ) -> None:
        self._shares, self._exponents = pack(shares), exponents.astype("<i2").tobytes()
        self._congested = b"" if congested is None else congested.astype("<i2").tobytes()
        self._row_bytes = WORD_BYTES * shares.shape[1]

    def cut(self, rows: range, offset: int = 0) -> Cut:
        first, last, size = rows.start + offset, rows.stop + offset, self._row_bytes
        pairs = slice(2 * first, 2 * last)
        return (
            self._shares[first * size : last * size],
            self._exponents[pairs],
            self._congested[pairs],
        )


class Products(NamedTuple):
    steps: Product
    checks: Product | None  # in a round with a check
    sweep: Product | None  # likewise, by phase
    limit_prices: Product | None  # in one with a proof, if any limit is active
    meters: Mapping[str, Cut]  # likewise, by device's agent
