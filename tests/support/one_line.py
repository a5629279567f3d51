"""A feeder whose AC power flow has a closed form."""

import math

from hushgrid_core.model.feeder import Feeder, Line

ONE_LINE = Feeder("a", 0.4, (Line("a", "b", 0.1, 0.05),))


def exact_voltage_pu(kw, kvar, source_pu=1.0):
    """The upper root of the quartic that holds for one line and one load."""
    r, x = 0.1 * ONE_LINE.per_ohm, 0.05 * ONE_LINE.per_ohm
    half = source_pu**2 / 2 - r * kw - x * kvar
    return math.sqrt(half + math.sqrt(half**2 - (r * r + x * x) * (kw * kw + kvar * kvar)))
