"""Who can work out what from a plan's converged values, judged from public data alone."""

from hushgrid_core.privacy.audit.exposure import Exposure, exposures
from hushgrid_core.privacy.audit.findings import Audit, Group, audit
from hushgrid_core.privacy.audit.precautions import with_precautions
from hushgrid_core.privacy.audit.readings import MAX_COALITIONS, Reading
from hushgrid_core.privacy.keepers.low_bits import MINIMUM_ROSTER

__all__ = [
    "MAX_COALITIONS",
    "MINIMUM_ROSTER",
    "Audit",
    "Exposure",
    "Group",
    "Reading",
    "audit",
    "exposures",
    "with_precautions",
]
