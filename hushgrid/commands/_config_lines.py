"""The lines of an agent's config that reach a device which `probe` has read."""

from collections.abc import Iterator, Mapping
from typing import Any

from edge_agent.devices.makers import probe as makers
from edge_agent.devices.sunspec import probe as sunspec
from hushgrid_core.io.writing import yaml_text

_PLACES = {
    "meter": ("meter", "the household"),
    "pv": ("control", "its entry under `pv`"),
    "battery": ("control", "its entry under `batteries`"),
}
_CONSENT = "allow_no_timer"


def config_keys(
    found: makers.Findings | sunspec.Findings, reach: Mapping[str, Any]
) -> dict[str, dict[str, Any]]:
    """For each job that the device can do. Consent is never given on the owner's behalf."""
    export_limit = found.export_limit if isinstance(found, makers.Findings) else None
    jobs = {
        "meter": (found.grid_kw, ()),
        "pv": (found.pv_kw, (found.pv_limit,)),
        "battery": (found.soc_percent, (found.battery_control, export_limit)),
    }
    config = {}
    for job, (reading, functions) in jobs.items():
        # Panels may give no reading at night. A battery's own limit on its output is not theirs.
        asleep = job == "pv" and found.pv_limit and found.soc_percent is None
        if reading is not None or asleep:
            config[job] = {**reach, "unit": found.unit}
            if any(function and not function.revert_timer for function in functions):
                config[job][_CONSENT] = False
    return config


def config_text(config: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    for job, keys in config.items():
        key, place = _PLACES[job]
        yield yaml_text({key: dict(keys)}, f"In the agent's config, add to {place}:").rstrip()
    if any(_CONSENT in keys for keys in config.values()):
        yield (
            f"# What has no timer is used only with `{_CONSENT}: true`. By that you accept that\n"
            "# its last command stays, if the agent dies, until the agent runs again."
        )
