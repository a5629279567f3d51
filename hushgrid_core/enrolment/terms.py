"""The public facts that a member writes into its own config as it joins."""

from dataclasses import replace
from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from hushgrid_core.feeder import Feeder, Line
from hushgrid_core.horizon import Horizon
from hushgrid_core.writing import Columns, feeder_mapping


def network_mapping(feeder: Feeder) -> dict[str, Any]:
    """Topology and impedances. The network operator may change the limits from plan to plan."""
    lines = tuple(Line(line.parent, line.bus, line.r_ohm, line.x_ohm) for line in feeder.lines)
    unused = Columns(Horizon(datetime.now(UTC), 1, 1))
    return feeder_mapping(replace(feeder, lines=lines, voltage_pu=None), unused)


def zone_name(horizon: Horizon) -> str:
    zone, offset = horizon.start.tzinfo, f"{horizon.start:%z}"
    return zone.key if isinstance(zone, ZoneInfo) else f"{offset[:3]}:{offset[3:5]}"
