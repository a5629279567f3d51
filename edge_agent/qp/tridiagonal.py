"""Symmetric block-tridiagonal systems, by cyclic reduction.

Each level eliminates every other block at once, so a few calls to numpy do for the whole chain.
"""

import numpy as np

from hushgrid_core.arrays import Floats


def apply(blocks: Floats, vectors: Floats) -> Floats:
    """Each block times its own vector."""
    return (blocks @ vectors[:, :, None])[:, :, 0]


class BlockTridiagonal:
    """`to_next[n]` has the rows of block n and the columns of block n + 1."""

    def __init__(self, diagonal: Floats, to_next: Floats) -> None:
        self._inverse = np.asarray(np.linalg.inv(diagonal[::2]), np.float64)
        self._rest: BlockTridiagonal | None = None
        if len(diagonal) == 1:
            return
        # Each odd block is tied to the even one before it, and each inner one to the next too.
        before, after = to_next[::2], to_next[1::2].swapaxes(1, 2)
        self._odd, self._inner = len(before), len(after)
        self._before: Floats = self._inverse[: self._odd] @ before
        self._after: Floats = self._inverse[1:] @ after
        rest = diagonal[1::2] - before.swapaxes(1, 2) @ self._before
        rest[: self._inner] -= after.swapaxes(1, 2) @ self._after
        ties = after[: self._odd - 1].swapaxes(1, 2) @ self._before[1:]
        self._rest = BlockTridiagonal(rest, -ties)

    def solve(self, right: Floats) -> Floats:
        answer, even = np.empty_like(right), right[::2]
        answer[::2] = apply(self._inverse, even)
        if self._rest:
            odd: Floats = right[1::2] - apply(self._before.swapaxes(1, 2), even[: self._odd])
            odd[: self._inner] -= apply(self._after.swapaxes(1, 2), even[1:])
            answer[1::2] = odd = self._rest.solve(odd)
            answer[:-1:2] -= apply(self._before, odd)
            answer[2::2] -= apply(self._after, odd[: self._inner])
        return answer
