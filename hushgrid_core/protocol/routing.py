"""Who sends which row to whom in an attempt. The coordinator and each cloud derive it alone."""

from functools import lru_cache

from hushgrid_core.methods.registry import ALGORITHMS
from hushgrid_core.model.balanced import BalancedCoupling
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.unbalanced import PhaseCoupling
from hushgrid_core.privacy.keepers import place_keepers


@lru_cache(maxsize=1)
def coupling_of(
    case: PublicCase,
    absent: frozenset[str] = frozenset(),
    stand_ins: frozenset[str] = frozenset(),
    spared: frozenset[str] = frozenset(),
) -> Coupling:
    """The last is kept, for a second attempt and for the other parties of a run in one process."""
    limits = place_keepers(case, absent, stand_ins, spared)
    if case.by_phase:
        return PhaseCoupling(case, limits, absent)
    scale_free = ALGORITHMS[case.solver.method].scale_free
    return BalancedCoupling(case, limits, absent, scale_free=scale_free)
