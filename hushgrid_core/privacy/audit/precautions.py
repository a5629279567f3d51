"""Chooses the precautions with which a roster can plan and expose nobody."""

from dataclasses import replace

from hushgrid_core.model.public import Precautions, PublicCase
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

    no_kvar = not case.by_phase  # its sweeps cannot do without
    if is_small(case):
        remedies = [Precautions(short_weights=True), Precautions(True, no_kvar)] if absent else []
        tried = (replace(case, precautions=remedy) for remedy in remedies)
        if not (admitted := next((each for each in tried if not is_small(each)), None)):
            return case
        case = admitted
    if no_kvar and shows_kvar(case):
        return replace(case, precautions=replace(case.precautions, no_kvar=True))
    return case
