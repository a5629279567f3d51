"""Which limits may show their slack to the homes below them."""

from collections.abc import Collection

from hushgrid_core.model.limits import Limit
from hushgrid_core.privacy.keepers.sums import Sums

LEAST_FOR_A_LADDER = 5


def is_split_publicly(sums: Sums, limit: Limit, absent: Collection[str] = ()) -> bool:
    """A rung gives the slack within √2, which among a few neighbours is too close a look at one."""
    columns = sums.weighed(sums.rows(limit)[0])
    owners = {part.owner for column in columns for part in sums.parts_at[column]}
    return len(owners) > 1 and len(owners.difference(absent)) < LEAST_FOR_A_LADDER
