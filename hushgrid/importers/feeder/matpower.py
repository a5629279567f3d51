"""MATPOWER case files, format version 2."""

from collections.abc import Mapping
from math import inf

import numpy as np

from hushgrid.importers.feeder.matlab import COLUMNS, read_case
from hushgrid.importers.feeder.network import (
    Branch,
    Capacitor,
    Generator,
    Load,
    Network,
    UnusableNetwork,
)
from hushgrid_core.arrays import Floats

_SLACK, _ISOLATED = 3, 4


def read_matpower(text: str) -> Network:
    case = read_case(text)
    if "baseMVA" not in case or case["baseMVA"].size != 1 or not case["baseMVA"].item() > 0:
        raise UnusableNetwork("mpc.baseMVA", "must be a positive number, as in case format 2")
    network = Network()
    known = _add_buses(network, _rows(case, "bus"))
    _add_generators(network, _rows(case, "gen"))
    _add_branches(network, _rows(case, "branch"), case["baseMVA"].item(), known)
    return network


def _rows(case: Mapping[str, Floats], table: str) -> list[dict[str, float]]:
    columns = COLUMNS[table].split()
    matrix = case.get(table, np.empty(0))
    if table in case and matrix.size == 0:
        return []
    if matrix.ndim != 2 or matrix.shape[1] < len(columns):
        raise UnusableNetwork(f"mpc.{table}", f"must be a matrix of {len(columns)} columns or more")
    if (blank := np.argwhere(np.isnan(matrix[:, : len(columns)]))).size:
        row, column = blank[0]
        raise UnusableNetwork(f"mpc.{table}, row {row + 1}", f"give {columns[column]} a number")
    return [dict(zip(columns, row, strict=False)) for row in matrix.tolist()]


def _bus(number: float) -> str:
    return f"{number:.0f}"


def _add_buses(network: Network, rows: list[dict[str, float]]) -> set[str]:
    """Returns every bus, isolated ones too."""
    known: set[str] = set()
    if rows and not any(row["BASE_KV"] for row in rows):
        network.notes.append("the case gives no baseKV; 1 kV is assumed, which changes no result")
        rows = [row | {"BASE_KV": 1.0} for row in rows]
    for row in rows:
        bus = _bus(row["BUS_I"])
        if bus in known:
            raise UnusableNetwork("mpc.bus", f"bus {bus} is listed twice; remove one row")
        known.add(bus)
        if row["BUS_TYPE"] == _ISOLATED:
            continue
        network.bus_kv[bus] = row["BASE_KV"]
        if row["BUS_TYPE"] == _SLACK:
            network.source_pu[bus] = row["VM"]
        if row["VMAX"] > 0:
            network.voltage_pu[bus] = row["VMIN"], row["VMAX"]
        kw, kvar = 1000 * (row["PD"] + row["GS"]), 1000 * (row["QD"] - min(row["BS"], 0))
        if kw or kvar:
            network.loads.append(Load(f"load{bus}", bus, kw, kvar))
        if row["BS"] > 0:
            network.capacitors.append(Capacitor(f"shunt at {bus}", bus, 1000 * row["BS"]))
    return known


def _add_generators(network: Network, rows: list[dict[str, float]]) -> None:
    for number, row in enumerate(rows, 1):
        bus = _bus(row["GEN_BUS"])
        if row["GEN_STATUS"] <= 0:
            continue
        if bus in network.source_pu:
            network.source_pu[bus] = row["VG"]
        else:
            network.generators.append(Generator(f"gen{number}", bus, 0.0, 1000 * row["PG"]))
    network.note(
        "generators became PV without reactive power, which a plan may curtail",
        (generator.name for generator in network.generators),
    )


def _add_branches(
    network: Network, rows: list[dict[str, float]], base_mva: float, known: set[str]
) -> None:
    opened = []
    for row in rows:
        start, end = _bus(row["F_BUS"]), _bus(row["T_BUS"])
        name = f"branch {start}-{end}"
        if not {start, end} <= known:
            raise UnusableNetwork(name, "ends at a bus that is not in mpc.bus; add the bus")
        if row["BR_STATUS"] <= 0 or start not in network.bus_kv or end not in network.bus_kv:
            opened.append(name)
            continue
        # MATPOWER puts the tap at the "from" end and the impedance at the "to" end.
        z_pu = complex(row["BR_R"], row["BR_X"]) / base_mva
        rating_kva = 1000 * row["RATE_A"] if row["RATE_A"] > 0 else inf
        network.branches.append(Branch(name, end, start, z_pu, rating_kva, row["TAP"] or 1.0))
    network.note("open, and left out", opened)
    if any(row["BR_B"] for row in rows):
        network.notes.append("the lines' capacitance is left out")
