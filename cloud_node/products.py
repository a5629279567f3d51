"""What a cloud has computed in one round, to be cut up among the agents."""

from collections.abc import Mapping
from typing import NamedTuple

from hushgrid_core.arrays import Elements, Integers
from hushgrid_core.field import WORD_BYTES, pack

Cut = tuple[bytes, bytes]  # the shares and the exponents of some rows, as in an Answer message


class Product:
    """A map's output, packed once for all its recipients."""

    def __init__(self, shares: Elements, exponents: Integers) -> None:
        self._shares, self._exponents = pack(shares), exponents.astype("<i2").tobytes()
        self._row_bytes = WORD_BYTES * shares.shape[1]

    def cut(self, rows: range, offset: int = 0) -> Cut:
        first, last, size = rows.start + offset, rows.stop + offset, self._row_bytes
        return self._shares[first * size : last * size], self._exponents[2 * first : 2 * last]


class Products(NamedTuple):
    steps: Product
    checks: Product | None  # in a round with a check
    meters: Mapping[str, Cut]  # likewise, by device's agent
