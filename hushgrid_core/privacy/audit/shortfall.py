"""How far a street that is still being set up is from a roster that hides each home."""

from hushgrid_core.model.public import PublicCase
from hushgrid_core.privacy.audit.districts import Districts
from hushgrid_core.privacy.audit.exposure import SMALL_ROSTER, Exposure
from hushgrid_core.privacy.audit.party_views import PartyViews
from hushgrid_core.privacy.keepers import place_keepers
from hushgrid_core.privacy.keepers.low_bits import MINIMUM_ROSTER, Bits
from hushgrid_core.privacy.keepers.sums import sums_of


def is_of_roster(exposure: Exposure) -> bool:
    """Whether it comes of who takes part, rather than of how values are shared."""
    return exposure.name == SMALL_ROSTER or " reads " in exposure.name


def reports_lacking(case: PublicCase) -> int:
    """For the agent that lacks most. An estimate, as newcomers change who keeps which limit."""
    views = PartyViews(sums_of(case), place_keepers(case), frozenset())
    districts, bits = Districts(views), Bits.admitting(case)
    lacking = [
        shortfall.needed - shortfall.unknowns
        for agent in views.agents
        for shortfall in districts.shortfalls(agent, views.view([agent]), bits)
    ]
    owners = len({home.agent(case.aggregation) for home in case.connections})
    return max(lacking, default=MINIMUM_ROSTER - 1 if owners == 1 else 0)
