"""From a MATPOWER, OpenDSS or pandapower file to a scenario."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, time
from pathlib import Path

import numpy as np

from hushgrid.importers.feeder.households import households_of
from hushgrid.importers.feeder.loading import loading_notes, with_limits_in_kw
from hushgrid.importers.feeder.matpower import read_matpower
from hushgrid.importers.feeder.network import STEP_MINUTES, Network, UnusableNetwork
from hushgrid.importers.feeder.opendss import read_opendss
from hushgrid.importers.feeder.pandapower_net import read_pandapower
from hushgrid.importers.feeder.radial import radial_feeder
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.text import read_text
from hushgrid_core.model.feeder import Feeder
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.scenario import Scenario
from hushgrid_core.model.settings import Weights
from hushgrid_core.units import DAY_MINUTES, MIB

MAX_FILE_BYTES = 256 * MIB

_WEIGHTS = Weights(loss=1.0, curtailment=0.1, degradation=0.1)
_MAX_NAME = 48


def import_feeder(
    path: Path,
    *,
    source: str | None = None,
    day: date | None = None,
    folder: Path | None = None,
    balanced: bool = False,
) -> Scenario:
    """One day of the feeder below a source bus. The `warnings` say what was simplified.

    `folder` holds the files that an OpenDSS script may read; by default it is the script's own.
    `balanced` leaves out whatever the file says of phases.
    """
    try:
        network = _read(path, folder or path.parent, day, balanced)
        horizon = _horizon(network, day)
        feeder = radial_feeder(network, source)
        homes = households_of(network, {feeder.root, *feeder.line_into}, horizon.slots)
    except UnusableNetwork as error:
        raise InputError(Problem(str(path), error.place, error.message)) from None
    feeder, homes = _plainly_named(feeder, homes)
    feeder = with_limits_in_kw(feeder, homes)
    notes = (*network.notes, *loading_notes(feeder, homes, network.by_phase))
    return Scenario(
        _plain_names([path.stem])[0],
        horizon,
        _WEIGHTS,
        feeder,
        tuple(homes),
        source=str(path),
        warnings=tuple(Problem("", "", note) for note in notes),
    )


def _read(path: Path, folder: Path, day: date | None, balanced: bool) -> Network:
    text, suffix = read_text(path, MAX_FILE_BYTES), path.suffix.lower()
    if suffix == ".dss":
        return read_opendss(path, folder, day, balanced)
    if suffix == ".json" or text.lstrip().startswith("{"):
        return read_pandapower(text, day, balanced)
    if suffix == ".m" or "mpc.bus" in text:
        return read_matpower(text)
    if re.search(r"new[ \t]+(object=)?\"?circuit\.", text, re.IGNORECASE):
        return read_opendss(path, folder, day, balanced)
    raise UnusableNetwork(
        "", "is in no known format; give MATPOWER (.m), OpenDSS (.dss) or pandapower (.json)"
    )


def _horizon(network: Network, day: date | None) -> Horizon:
    powers = [part.kw for part in network.loads] + [part.kw for part in network.generators]
    if any(np.ndim(kw) for kw in powers):
        return Horizon(network.start, STEP_MINUTES, DAY_MINUTES // STEP_MINUTES)
    network.notes.append("the file has no profiles, so its one loading is held for 24 hours")
    return Horizon(datetime.combine(day, time(), UTC) if day else network.start, 60, 24)


def _plainly_named(feeder: Feeder, homes: Sequence[Household]) -> tuple[Feeder, list[Household]]:
    """Names become those of agents, folders and columns."""
    buses = [feeder.root, *feeder.line_into]
    bus = dict(zip(buses, _plain_names(buses), strict=True))
    lines = tuple(
        replace(line, parent=bus[line.parent], bus=bus[line.bus]) for line in feeder.lines
    )
    named = []
    for home, name in zip(homes, _plain_names(home.id for home in homes), strict=True):
        ids = iter(_plain_names(device.id for device in home.devices))
        pv = tuple(replace(device, id=next(ids)) for device in home.pv)
        batteries = tuple(replace(device, id=next(ids)) for device in home.batteries)
        named.append(replace(home, id=name, bus=bus[home.bus], pv=pv, batteries=batteries))
    return replace(feeder, root=bus[feeder.root], lines=lines), named


def _plain_names(names: Iterable[str]) -> list[str]:
    """Letters, digits, `_` and `-`, and distinct even where letter case does not count."""
    plain: dict[str, str] = {}
    copies: dict[str, int] = {}
    for name in names:
        candidate = stem = re.sub(r"[^\w-]+", "_", name).strip("_-")[:_MAX_NAME] or "unnamed"
        while candidate.lower() in plain:
            copies[stem] = copies.get(stem, 1) + 1
            candidate = f"{stem}_{copies[stem]}"
        plain[candidate.lower()] = candidate
    return list(plain.values())
