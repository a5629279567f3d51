"""What clouds and agents alike demand of a coordinator's rules and orders."""

from hushgrid_core.model.settings import Sharing
from hushgrid_core.mpc import shamir
from hushgrid_core.protocol.codec import is_scale, require
from hushgrid_core.wire.plan_pb2 import Orders, Rules

# In cost units. Far outside it, prices would tell more about a neighbour than the audit allows for.
STIFFNESS_RANGE = (1 / 16, 1024)


def check_rules(rules: Rules, sharing: Sharing, least_threshold: int) -> dict[str, int]:
    """Each cloud's point."""
    require(
        sharing.threshold >= least_threshold,
        f"a threshold of {sharing.threshold}, below the {least_threshold} in this party's config",
    )
    points = {seat.cloud: seat.point for seat in rules.seats}
    require(len(points) == len(rules.seats), "one cloud with two seats")
    require(sharing.threshold <= len(points) <= sharing.clouds, "an invalid number of seats")
    shamir.check_points(points.values(), sharing.prime)
    require(is_scale(rules.cost_unit), "an invalid cost unit")
    return points


def check_orders(orders: Orders, rules: Rules, limits: int, slots: int) -> None:
    least, most = rules.cost_unit * STIFFNESS_RANGE[0], rules.cost_unit * STIFFNESS_RANGE[1]
    require(least <= orders.stiffness <= most and is_scale(orders.cap or 1), "an invalid step size")
    if tight := orders.tight:
        require(least <= orders.tight_stiffness <= most, "an invalid step size")
        require(int.from_bytes(tight, "little") < 1 << slots and tight[-1], "invalid tight slots")
    if active := orders.active[:]:
        require(active == sorted(set(active)), "limits out of order")
        require(active[-1] < limits, "a limit that does not follow from the feeder")
    require(orders.check or orders.round > 1, "a first round without a check")
