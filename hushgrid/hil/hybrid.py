"""A home's first PV system, its first battery and its meter, on one maker's emulated inverter."""

from collections.abc import Collection
from typing import Any

from edge_agent.devices.makers.map_file import built_in
from hushgrid.emulator.maker import QUIRKS, MakerUnit
from hushgrid.emulator.physics import Inverter
from hushgrid.emulator.quirks import Quirk
from hushgrid.emulator.server import Server
from hushgrid_core.model.household import Household


def on_hybrid(home: Household) -> list[str]:
    return [*map(home.column, home.pv[:1]), *map(home.column, home.batteries[:1])]


class Hybrid:
    def __init__(self, maker: str, inverter: Inverter, quirks: Collection[Quirk]) -> None:
        self.maker = maker
        self.unit = MakerUnit(inverter, built_in(maker), [q for q in quirks if q in QUIRKS])
        self.server = Server({self.unit.map.unit: self.unit})

    def hookup(self, *, commanded: bool) -> dict[str, Any]:
        """The owner consents to the control of a device that has no timer."""
        keys = {"driver": self.maker, "address": self.server.address}
        return keys | ({"allow_no_timer": True} if commanded else {})
