"""Series that record a state when it is read, rather than the energy of an interval."""

import numpy as np

from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.units import DAY_S

LONGEST_SILENCE_S = DAY_S  # Home Assistant records nothing while a value stays the same

_RESET_BELOW = 0.9  # a smaller dip is noise


def counts_up(values_kwh: Floats, *, named_so: bool) -> bool:
    """Whether these look like a counter's readings: they rise, but for a few resets."""
    steps = np.diff(values_kwh)
    rises, falls = steps[steps > 0], steps < 0
    if not rises.size:
        return False
    slight = falls & (-steps <= 0.01 * values_kwh[:-1])
    reset = falls & (values_kwh[1:] <= 0.5 * values_kwh[:-1])
    if (falls & ~slight & ~reset).any():
        return False
    if named_so:
        return bool(falls.sum() <= rises.size / 2)
    far_along = values_kwh[0] > max(50, 20 * np.median(rises))
    return bool(falls.sum() <= rises.size / 6 and (far_along or rises.size >= 12))


def increments(at_s: Floats, values_kwh: Floats) -> tuple[Floats, Floats, int]:
    """The times of the readings kept, the energy between each two, and the number of resets.

    The energy is NaN where another meter seems to have been fitted.
    """
    # A sensor that is starting up reports 0 for a moment, and then goes on where it was.
    index = np.arange(values_kwh.size)
    nonzero = index[values_kwh != 0]
    if nonzero.size:
        before = values_kwh[nonzero[np.maximum(np.searchsorted(nonzero, index) - 1, 0)]]
        after = values_kwh[nonzero[np.minimum(np.searchsorted(nonzero, index), nonzero.size - 1)]]
        usual = np.abs(np.diff(values_kwh[nonzero])).mean() if nonzero.size > 1 else np.inf
        keep = ~((values_kwh == 0) & (after >= before) & (before > 20 * usual))
        at_s, values_kwh = at_s[keep], values_kwh[keep]
    energy_kwh = np.zeros(values_kwh.size - 1)
    reset = np.zeros(energy_kwh.size, dtype=bool)
    level = values_kwh[0]
    for step, value in enumerate(values_kwh[1:].tolist()):
        if value < _RESET_BELOW * level:
            level, reset[step] = 0.0, True
        energy_kwh[step] = max(value - level, 0.0)
        level = max(level, value)
    if not reset.all():
        energy_kwh[reset & (energy_kwh > 10 * energy_kwh[~reset].max())] = np.nan
    return at_s, energy_kwh, int(reset.sum())


def silences(at_s: Floats) -> Flags:
    """Which stretches between readings are too long to say when in them anything happened."""
    lengths_s = np.diff(at_s)
    usual_s = np.sort(lengths_s)[(lengths_s.size - 1) // 2]
    return np.asarray(lengths_s > max(LONGEST_SILENCE_S, 1.5 * min(usual_s, LONGEST_SILENCE_S)))
