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

    def exposed(case: PublicCase) -> set[str]:
        return {each.name for each in exposures(case, absent, stand_ins, spared)}

    def shows_kvar(case: PublicCase) -> bool:
        limits = place_keepers(case, absent, stand_ins, spared)
        return any(read_apart(case, limits, absent, stand_ins))

    remedies = [Precautions()]
    if SMALL_ROSTER in (before := exposed(case)):  # its low bits show more than kvar would
        remedies = [Precautions(short_weights=True)] if absent else []
    if not case.by_phase:  # the sweeps cannot do without kvar
        remedies += [replace(remedy, no_kvar=True) for remedy in remedies]
    # Keepers may move, and that must bring on nothing which a config has not accepted already.
    tried = (replace(case, precautions=remedy) for remedy in remedies)
    admitted = [each for each in tried if exposed(each) <= before - {SMALL_ROSTER}] or [case]
    return admitted[-1] if len(admitted) > 1 and shows_kvar(admitted[0]) else admitted[0]
