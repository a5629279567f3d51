"""The feeder head: where everything that the households draw comes in."""

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.public import PublicCase


def head_limits_kw(case: PublicCase) -> tuple[Floats, Floats]:
    """The least and the most in each slot that the lines out of the root allow together.

    A household at the root itself is behind no line, so then there is no limit.
    """
    feeder, zeros = case.feeder, np.zeros(case.horizon.slots)
    if any(home.bus == feeder.root for home in (*case.reports, *case.background_reports)):
        return zeros - np.inf, zeros + np.inf
    lines = [line for line in feeder.lines if line.parent == feeder.root]
    return (
        sum((np.asarray(line.min_kw) for line in lines), zeros),
        sum((np.asarray(line.max_kw) for line in lines), zeros),
    )
