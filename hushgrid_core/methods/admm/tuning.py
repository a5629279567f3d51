"""Every tuned number of `admm`. They come from a search over random feeders, real ones and other
weights, and none is critical. Only `shared` concerns other parties, and it travels with the plan.
"""

from dataclasses import dataclass

from hushgrid_core.methods.orders import SharedTuning
from hushgrid_core.methods.stopping import Tail
from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import Aggregation


@dataclass(frozen=True)
class Tuning:
    # Where a limit binds it should give way little, and elsewhere it only holds the flow back.
    shared: SharedTuning = SharedTuning(0.5, 2.4, 1.62)  # noqa: RUF009
    # With means, overshoots cancel, and meters have a price to find in every slot.
    shared_with_means: SharedTuning = SharedTuning(1.5, 2.4, 1.9)  # noqa: RUF009
    forgetting: int = 12  # round k enters each mean with this weight over k
    first_with_means: float = 3  # ρ, as a multiple of a typical price over a typical rating
    most_balancing: float = 3
    circling_after: int = 48  # rounds, after which any plan with bills takes means
    window: int = 2  # rounds that a move spans; over an even number, overshoots cancel

    check_every: int = 3  # and ρ adapts as often
    eager_until: int = 36  # later, the round or two that extra checks save are not worth their cost
    adopt_every: int = 4
    adopt_until: int = 100
    tail: Tail = Tail(5, 1, 0.3)  # noqa: RUF009
    # Bills are linear, so a plan may creep along them for long.
    tail_with_bills: Tail = Tail(30, 5, 10)  # noqa: RUF009

    # The first ρ for free and for congested slots, in cost units. After new forecasts, prices have
    # further to go than schedules.
    cold: tuple[float, float] = 0.3, 0.9
    warm: tuple[float, float] = 1.25, 2.2
    of_losses: float = 0.15  # the share of their curvature that is added
    of_curtailment: float = 0.2
    of_last_plan: float = 0.25  # where that ended suits mostly its own last rounds
    price_kw: float = 12  # to begin with, the highest tariff should move a household about this far

    free_bias: float = 0.5  # prices in free slots mostly follow the schedules, and need less help
    limits_alone: float = 4  # the lean towards prices, when the gap has closed but a limit has not
    gain: float = 0.6
    most_factor: float = 5
    most_span: float = 100  # between the two
    # Every change makes each household factorise its program again, so small ones wait.
    band: float = 1.6
    slots_band: float = 0.1  # as a share of the congested slots
    leaving: float = 0.3  # a slot that is congested without need does less harm than the reverse
    settling_rounds: int = 6  # after these, a slot may be freed only once

    new_limits: int = 8  # at each check
    parallel: float = 0.7  # of two limits with a squared cosine above this, one joins at a time
    drop_from_round: int = 9


TUNING = Tuning()


def takes_means(case: PublicCase, proofs: bool) -> bool:
    """Where meters keep the bills, each device and its meter circle their balance for long."""
    return proofs and case.aggregation is Aggregation.DER and case.weights.bills > 0
