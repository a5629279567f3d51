"""Which limits a plan must watch, and which agent watches each."""

from hushgrid_core.privacy.keepers.placement import place_keepers

__all__ = ["place_keepers"]
