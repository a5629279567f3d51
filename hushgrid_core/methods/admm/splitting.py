"""Douglas–Rachford splitting, in which households and keepers differ only in their `prox`."""

from collections import deque

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.methods.admm.tuning import TUNING
from hushgrid_core.methods.base import Iterate, Prox


class DouglasRachford(Iterate):
    def __init__(self, prox: Prox, value: Floats, price: Floats, relaxation: float) -> None:
        self._prox, self._relaxation = prox, relaxation
        self.restart(value, price)

    def restart(self, value: Floats, price: Floats) -> None:
        self.value, self.price = value, price
        self._step: Floats | None = None
        self._past = deque[tuple[Floats, Floats]](maxlen=TUNING.window + 1)

    def offer(self, rho: Floats) -> Floats:
        # Holding the price rather than the target lets ρ change between rounds. The
        # last step was part price and part value, so a change may shorten it but never lengthen it.
        target = self.value + self.price / rho
        if self._step is not None:
            same = rho is self._rho
            target += self._step if same else self._step * (self._rho / rho).clip(max=1)
        before, self.value = self.value, self._prox(target, rho)
        self._stretch = target - self.value
        self._rho: Floats = rho
        self.price, step = rho * self._stretch, self.value - before
        self.stride = float(np.vdot(rho * step, step))
        return self.value - self._stretch

    def remember(self, memory: float) -> None:
        super().remember(memory)
        self._past.append((self.means[0].value, self.means[1].value))

    def hear(self, row: Floats) -> float:
        overshoot = self._stretch + row  # of the value, past the network's wish: offer − row
        self._step = -self._relaxation * overshoot
        return float(np.vdot(self._rho * overshoot, overshoot))

    def moves(self) -> Floats:
        (old_value, old_price), (value, price), rho = self._past[0], self._past[-1], self._rho
        moves = np.array((rho * np.square(value - old_value), np.square(price - old_price) / rho))
        return moves.sum(axis=1) if moves.ndim > 2 else moves
