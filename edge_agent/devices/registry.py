"""Finding a driver by name. Only the drivers that a config names are imported."""

from importlib.metadata import EntryPoint, entry_points

from edge_agent.devices.driver import Configure, Kind, Opener
from edge_agent.devices.makers import MAKERS, OWN_MAP
from hushgrid_core.io.findings import shown, suggestion
from hushgrid_core.io.keys import Section

GROUP = "hushgrid.drivers"

_BUILT_IN = (
    EntryPoint("sunspec", "edge_agent.devices.sunspec.driver:configure", GROUP),
    EntryPoint("mqtt", "edge_agent.devices.mqtt:configure", GROUP),
    EntryPoint("ocpp", "edge_agent.devices.ocpp.settings:configure", GROUP),
    *(
        EntryPoint(name, "edge_agent.devices.makers.driver:configure", GROUP)
        for name in (*MAKERS, OWN_MAP)
    ),
    EntryPoint("homeassistant", "edge_agent.devices.homeassistant.driver:configure", GROUP),
)
BUILT_IN = tuple(entry.name for entry in _BUILT_IN)


def asks_consent(name: str) -> bool:
    """Whether a device with no timer is only read unless its owner says otherwise.

    Configs that name `sunspec`, `mqtt` or another package's driver rely on control with a warning.
    """
    return name not in ("sunspec", "mqtt") and name in BUILT_IN


def read_driver(section: Section, kind: Kind) -> Opener | None:
    """None if there is a problem, which is then noted in the section."""
    name = section.text("driver", "sunspec")
    known = {entry.name: entry for entry in _BUILT_IN}
    if name not in known:
        known |= {entry.name: entry for entry in entry_points(group=GROUP)}
    try:
        if name in known:
            configure: Configure = known[name].load()
            return configure(section, kind)
        section.error("driver", f"{shown(name)} is not installed; {suggestion(name, list(known))}")
    except (ImportError, AttributeError) as error:
        section.error("driver", f"{shown(name)} cannot be loaded ({error}); reinstall it")
    section.ignore(*section.node.pairs)
    return None
