"""With linear costs the rounds circle the optimum, so their mean is far nearer than the last."""

from hushgrid_core.arrays import Floats


class Mean:
    """A running mean of a running mean. The second all but removes the ripple of the first."""

    value: Floats
    _first: Floats | None = None

    def add(self, value: Floats, memory: float) -> None:
        """`memory` is the weight of the rounds before."""
        if memory and self._first is not None:
            self._first = value + memory * (self._first - value)
            self.value = self._first + memory * (self.value - self._first)
        else:
            self.value = self._first = value
