"""A public matrix, rounded to integers and applied to shares exactly."""

import hashlib

import numpy as np

from hushgrid_core.arrays import Elements, Floats, Integers
from hushgrid_core.errors import ProtocolError
from hushgrid_core.mpc.field import Combination
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.privacy.keepers.low_bits import MATRIX_BITS

_EXACT_BITS = 53  # float64 adds and multiplies integers exactly below 2^53, in any order
_MOST_ROW_BITS = 32  # which leaves 21 bits a limb, and so three limbs a share


class ShareMap:
    """Row i is multiplied by 2^exponents[i]: as much as it can bear with no risk of wrapping.

    Only the first `moving` columns get new shares each round. The rest are multiplied once.
    """

    def __init__(
        self, matrix: Floats, encoding: Encoding, moving: int, bits: int = MATRIX_BITS
    ) -> None:
        if not np.isfinite(matrix).all():
            raise ProtocolError("the feeder and the step sizes give no finite matrix")
        prime = encoding.prime
        self.exponents, self.integers = _rounded(matrix, _budget(encoding), bits)
        self._moving = np.ascontiguousarray(self.integers[:, :moving])
        self._standing = np.zeros((len(matrix), 1), np.uint64)

        limb_bits = _EXACT_BITS - _MOST_ROW_BITS
        shifts = range(0, prime.bit_length(), limb_bits)
        self._shifts = np.array(shifts)[:, None]
        self._mask = 2**limb_bits - 1
        self._join = Combination([[2**shift for shift in shifts]], prime)

    def digest(self) -> bytes:
        return hashlib.sha256(self.integers.astype("<i4").tobytes()).digest()[:8]

    def hold(self, standing: Elements) -> None:
        """Take the shares of the columns that do not move. Rows past the last column are unused."""
        columns = self.integers[:, self._moving.shape[1] :]
        self._standing = self._joined(self._limb_sums(columns, standing[: columns.shape[1]]))

    def __call__(self, moving: Elements, rows: slice = slice(None)) -> Elements:
        sums = self._limb_sums(self._moving[rows], moving)
        sums[0] += self._standing[rows].view(np.int64)
        return self._joined(sums)

    def _limb_sums(self, weights: Floats, shares: Elements) -> Integers:
        """Limb × row × slot."""
        (columns, slots), count = shares.shape, len(self._shifts)
        limbs = (shares.view(np.int64)[:, None] >> self._shifts) & self._mask
        sums = weights @ limbs.astype(np.float64).reshape(columns, count * slots)  # one product
        by_limb: Floats = sums.reshape(len(weights), count, slots).swapaxes(0, 1)
        return by_limb.astype(np.int64, order="C")

    def _joined(self, sums: Integers) -> Elements:
        return self._join(sums.reshape(len(sums), -1)).reshape(sums.shape[1:])


def on_one_grid(matrix: Floats, encoding: Encoding, bits: int) -> Floats:
    """Rounded to one step, at which a ShareMap takes every row exactly."""
    exponents = _rounded(matrix[matrix.any(axis=1)], _budget(encoding), bits)[0]
    exponent = int(exponents.min(initial=500)) - 1  # a bit to spare, since rounding may go up
    return np.ldexp(np.rint(np.ldexp(matrix, exponent)), -exponent)


def _budget(encoding: Encoding) -> int:
    return int(min(encoding.row_budget, 2**_MOST_ROW_BITS - 1))


def _rounded(matrix: Floats, budget: int, bits: int) -> tuple[Integers, Floats]:
    """The exponents, and the integers in floating point. No row's absolute sum exceeds `budget`."""
    largest = np.abs(matrix).max(axis=1, initial=0)
    exponents = np.minimum(bits - np.frexp(largest)[1], 500).astype(np.int32)
    integers = np.rint(np.ldexp(matrix, exponents[:, None]))
    while True:
        sums = np.abs(integers).sum(axis=1)
        over = np.flatnonzero(sums > budget)
        if not len(over):
            return exponents.astype(np.int64), integers
        exponents[over] -= np.frexp(sums[over] / budget)[1]
        integers[over] = np.rint(np.ldexp(matrix[over], exponents[over, None]))
