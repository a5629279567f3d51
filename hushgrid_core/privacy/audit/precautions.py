"""Chooses the precautions with which a roster can plan and expose nobody."""

from dataclasses import replace

from hushgrid_core.model.public import PublicCase
from hushgrid_core.privacy.audit.apart import read_apart
from hushgrid_core.privacy.audit.exposure import SMALL_ROSTER, exposures
from hushgrid_core.privacy.keepers import place_keepers


def with_precautions(
    case: PublicCase,
    absent: frozenset[str] = frozenset(),
    stand_ins: frozenset[str] = frozenset(),
    spared: frozenset[str] = frozenset(),
) -> PublicCase:
    """Each costs something, so it is added only where it closes what the audit finds."""

    def is_small(case: PublicCase) -> bool:
        return any(e.name == SMALL_ROSTER for e in exposures(case, absent, stand_ins, spared))

    def shows_kvar(case: PublicCase) -> bool:
        limits = place_keepers(case, absent, stand_ins, spared)
        return any(read_apart(case, limits, absent, stand_ins))

    short = replace(case, precautions=replace(case.precautions, short_weights=True))
    if absent and is_small(case) and not is_small(short):
        case = short
    # The sweeps of a plan by phase cannot do without kvar.
    if not case.by_phase and shows_kvar(case) and not is_small(case):
        case = replace(case, precautions=replace(case.precautions, no_kvar=True))
    return case
