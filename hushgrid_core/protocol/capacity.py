"""Whether a case fits the field: the proof that no sum of its reports can wrap."""

from hushgrid_core.model.public import PublicCase
from hushgrid_core.model.settings import MAX_REPORTS, Sharing
from hushgrid_core.mpc.field import is_prime
from hushgrid_core.mpc.fixed_point import Encoding

_SMALLEST_PRIME = 2**20
_STEPS_PER_WEIGHT = 64  # the coarsest rounding of a matrix that still converges


def check_sharing(case: PublicCase) -> list[str]:
    """Why this case cannot be computed on shares, with numbers that would fit."""
    sharing, reports = case.sharing, len(case.reports) + len(case.background_reports)
    if reports > MAX_REPORTS:
        return [
            f"the agents make {reports} reports, and a plan takes {MAX_REPORTS} at most; "
            "use `aggregation: bus`, or plan the feeder in parts"
        ]
    if sharing.prime < _SMALLEST_PRIME or not is_prime(sharing.prime):
        fault = "too small" if is_prime(sharing.prime) else "not a prime"
        return [f"the prime {sharing.prime} is {fault}; use {2**31 - 1} or {2**61 - 1}"]
    encoding = Encoding.of(sharing)
    if encoding.magnitude + encoding.resolution < 1:
        return ["magnitude and resolution leave no digits; their sum must be at least 1"]
    needed = _STEPS_PER_WEIGHT * 2 * reports  # a row weighs the reports, and about as many limits
    if encoding.row_budget >= needed:
        return []
    digits = 0
    while sharing.base ** (digits + 1) * needed <= sharing.prime // 2:
        digits += 1
    resolution = min(encoding.resolution, digits - 1)
    fix = (
        f"magnitude + resolution may be {digits} at most, such as magnitude {digits - resolution} "
        f"with resolution {resolution}"
        if digits
        else "use a smaller base"
    )
    if sharing.prime < Sharing().prime:
        fix += f"; or use the prime {Sharing().prime}"
    return [
        f"with magnitude {encoding.magnitude} and resolution {encoding.resolution}, sums of "
        f"{reports} reports could wrap around the prime {sharing.prime}; {fix}"
    ]
