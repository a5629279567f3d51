"""pandapower networks, with SimBench's profiles if they have them."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, time, timedelta, timezone
from typing import Any

import numpy as np

from hushgrid import extras
from hushgrid.importers.feeder.network import (
    Branch,
    Capacitor,
    Generator,
    Load,
    Network,
    Power,
    Storage,
    UnusableNetwork,
    one_day,
)
from hushgrid.importers.feeder.pandapower_json import load_net
from hushgrid_core.model.feeder import Phase

_SIMBENCH_ZONE = timezone(timedelta(hours=1))
_NO_LIMIT_PU = (0.0, 2.0)  # what pandapower writes for a bus without limits
_UNSUPPORTED = ("dcline", "tcsc", "svc", "ssc", "vsc", "motor", "ward", "xward")


class _Row(dict[str, Any]):
    """One element, without its empty cells."""

    label: str

    def __missing__(self, column: str) -> Any:
        raise UnusableNetwork(self.label, f"has no {column}; fill it in")


def read_pandapower(text: str, day: date | None, balanced: bool) -> Network:
    extras.require("pandapower", "pandapower", "importing pandapower JSON")
    net, profiles = load_net(text)
    try:
        return _Reader(net, profiles, day).read(balanced)
    except (TypeError, ValueError, LookupError, ArithmeticError) as error:
        message = f"a table holds a value that does not fit its column ({error}); correct it"
        raise UnusableNetwork("", message) from None


class _Reader:
    def __init__(self, net: Any, profiles: dict[str, dict[str, Any]], day: date | None) -> None:
        self.net, self.network = net, Network()
        self.opened: list[str] = []
        self.buses = {row["index"]: row.label for row in self.rows("bus", prefix="")}
        self.open_ends = {
            (row["et"], row["element"], row["bus"])
            for row in self.rows("switch")
            if not row["closed"]
        }
        self.profiles = self.day_of(profiles, day)

    def rows(self, table: str, prefix: str | None = None) -> Iterator[_Row]:
        """The elements in service. Each goes by its name, unless it shares that or has none."""
        if table not in self.net:
            return
        frame = self.net[table]
        records = frame.astype(object).where(frame.notna(), None).to_dict("records")
        names = Counter(str(record.get("name")) for record in records)
        prefix = f"{table} " if prefix is None else prefix
        usable = None not in [r.get("name") or None for r in records] and len(names) == len(records)
        for index, record in zip(frame.index, records, strict=True):
            row = _Row({key: value for key, value in record.items() if value is not None})
            row["index"] = index
            name = str(row["name"]) if usable else ""
            row.label = (
                name if name and not (prefix and name.isdigit()) else f"{prefix}{name or index}"
            )
            if row.get("in_service", True):
                yield row
            elif table in ("line", "trafo", "trafo3w", "impedance"):
                self.opened.append(row.label)

    def at_buses(self, table: str) -> Iterator[tuple[_Row, str]]:
        return ((r, self.buses[r["bus"]]) for r in self.rows(table) if r["bus"] in self.buses)

    def day_of(self, tables: dict[str, dict[str, Any]], day: date | None) -> dict[str, Power]:
        """SimBench's rows are equal steps of real time, whatever their labels do in summer."""
        profiles: dict[str, Power] = {}
        for table in tables.values():
            if len(table["data"]) < 2 or "time" not in table["columns"]:
                continue
            columns = dict(zip(table["columns"], zip(*table["data"], strict=True), strict=True))
            times = columns.pop("time")
            first, second = (datetime.strptime(text, "%d.%m.%Y %H:%M") for text in times[:2])
            start = datetime.combine(day or first.date(), time())
            end = first + len(times) * (second - first)
            if not first <= start <= end - timedelta(days=1):
                last = (end - timedelta(days=1)).date()
                raise UnusableNetwork("--day", f"choose a day from {first.date()} to {last}")
            ends = (second - first).total_seconds() / 60 * np.arange(1.0, len(times) + 1)
            offset = (start - first).total_seconds() / 60
            for name, values in columns.items():
                profiles[name] = one_day(np.array(values, dtype=float), ends, offset)
            self.network.start = start.replace(tzinfo=_SIMBENCH_ZONE)
        if profiles and day is None:
            self.network.notes.append(
                f"the profiles' first day, {self.network.start.date()}, is taken; see --day"
            )
        return profiles

    def read(self, balanced: bool) -> Network:
        network = self.network
        network.by_phase = not balanced and (
            any(any(self.rows(f"asymmetric_{kind}")) for kind in ("load", "sgen"))
            or any(row.get("r0_ohm_per_km") for row in self.rows("line"))
        )
        for row in self.rows("bus", prefix=""):
            network.bus_kv[row.label] = float(row["vn_kv"])
            band = row.get("min_vm_pu", _NO_LIMIT_PU[0]), row.get("max_vm_pu", _NO_LIMIT_PU[1])
            if band != _NO_LIMIT_PU:
                network.voltage_pu[row.label] = float(band[0]), float(band[1])
        for row, bus in self.at_buses("ext_grid"):
            network.source_pu[bus] = float(row["vm_pu"])
        self.add_lines()
        self.add_transformers()
        self.add_loads()
        self.add_generators()
        self.add_storage()
        network.note("open, and left out", self.opened)
        network.note(
            "not modelled, and left out",
            (r.label for kind in _UNSUPPORTED for r in self.rows(kind)),
        )
        network.notes.append("line capacitance and transformers' no-load losses are left out")
        return network

    def ends(self, row: _Row, kind: str, *buses: int) -> list[str]:
        """The buses of a branch, or none if it is open."""
        if any(b not in self.buses or (kind, row["index"], b) in self.open_ends for b in buses):
            self.opened.append(row.label)
            return []
        return [self.buses[bus] for bus in buses]

    def add_lines(self) -> None:
        def add(row: _Row, ends: list[str], ohm: complex, ka: float, ohm0: complex = 0) -> None:
            kv = self.network.bus_kv[ends[0]]
            rating_kva = 1000 * math.sqrt(3) * kv * ka if 0 < ka < 1000 else math.inf
            branch = Branch(row.label, ends[0], ends[1], ohm / kv**2, rating_kva, ampacity=True)
            known = self.network.by_phase and ohm0
            self.network.branches.append(replace(branch, z0_pu=ohm0 / kv**2 if known else None))

        for row in self.rows("line"):
            if ends := self.ends(row, "l", row["from_bus"], row["to_bus"]):
                ohm = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * row["length_km"]
                ohm0 = complex(row.get("r0_ohm_per_km", 0), row.get("x0_ohm_per_km", 0))
                count, ka = row.get("parallel", 1), row.get("max_i_ka", 0) * _usable(row)
                add(row, ends, ohm / count, ka, ohm0 * row["length_km"] / count)
        for row in self.rows("switch"):
            if row["et"] != "b":
                continue
            if not row["closed"]:
                self.opened.append(row.label)
            elif ends := self.ends(row, "", row["bus"], row["element"]):
                ohm = row.get("z_ohm", 0) * (2 + 1j) / math.sqrt(5)  # pandapower's R/X of 2
                add(row, ends, ohm, row.get("in_ka", 0))
        for row in self.rows("impedance"):
            if ends := self.ends(row, "", row["from_bus"], row["to_bus"]):
                z_pu = complex(row["rft_pu"], row["xft_pu"]) / row["sn_mva"]
                self.network.branches.append(Branch(row.label, ends[0], ends[1], z_pu))

    def turns(self, row: _Row, side: str, bus: str) -> float:
        """A winding's voltage at its tap, per unit of its bus's."""
        kv = row[f"vn_{side}_kv"]
        if row.get("tap_side") == side and row.get("tap_changer_type") in ("Ratio", "Symmetrical"):
            steps = row.get("tap_pos", row.get("tap_neutral", 0)) - row.get("tap_neutral", 0)
            angle = math.radians(row.get("tap_step_degree", 0))
            kv *= abs(1 + steps * row.get("tap_step_percent", 0) / 100 * np.exp(1j * angle))
        return float(kv / self.network.bus_kv[bus])

    def add_transformers(self) -> None:
        network = self.network
        for row in self.rows("trafo"):
            if ends := self.ends(row, "t", row["hv_bus"], row["lv_bus"]):
                high, low = self.turns(row, "hv", ends[0]), self.turns(row, "lv", ends[1])
                mva = row["sn_mva"] * row.get("parallel", 1)
                z_pu, kva = _short_circuit(row, "") / mva, 1000 * row["sn_mva"] * _usable(row)
                branch = Branch(row.label, ends[0], ends[1], z_pu * high**2, kva, low / high)
                if network.by_phase:
                    known = row.get("vk0_percent") and "vkr0_percent" in row
                    z0_pu = _short_circuit(row, "0") / mva * high**2 if known else None
                    delta = not str(row.get("vector_group", "D")).upper().startswith("YN")
                    branch = replace(branch, z0_pu=z0_pu, delta=delta)
                network.branches.append(branch)
        for row in self.rows("trafo3w"):
            sides = ("hv", "mv", "lv")
            mva = [row[f"sn_{side}_mva"] for side in sides]
            pairs = [
                _short_circuit(row, f"_{side}") / min(mva[index], mva[(index + 1) % 3])
                for index, side in enumerate(sides)
            ]
            star = f"{row.label} star"
            network.bus_kv[star] = float(row["vn_hv_kv"])
            for index, side in enumerate(sides):
                for bus in self.ends(row, "t3", row[f"{side}_bus"]):
                    leg = sum(pairs) / 2 - pairs[(index + 1) % 3]
                    z_pu = complex(max(leg.real, 0), leg.imag)
                    kva, ratio = 1000 * mva[index] * _usable(row), self.turns(row, side, bus)
                    network.branches.append(Branch(row.label, star, bus, z_pu, kva, ratio))

    def by_phases(self, table: str) -> Iterator[tuple[_Row, str, Phase | None]]:
        """An element in star whose phases differ comes once for each phase that it uses."""
        for row, bus in self.at_buses(table):
            powers = {
                Phase(phase): (row.get(f"p_{phase}_mw", 0), row.get(f"q_{phase}_mvar", 0))
                for phase in "abc"
            }
            if not self.network.by_phase or row.get("type") == "delta":
                powers = {}
            used = [phase for phase, power in powers.items() if any(power)]
            if len(set(powers.values())) < 2:
                yield row, bus, None
                continue
            for phase in used:
                part = _Row({key: row[key] for key in row if not re.match("[pq]_[abc]_", key)})
                part.label = f"{row.label} {phase}" if len(used) > 1 else row.label
                part["p_mw"], part["q_mvar"] = powers[phase]
                part["sn_mva"] = row.get("sn_mva", 0) / len(used)
                yield part, bus, phase

    def power(self, row: _Row, column: str, suffix: str = "") -> Power:
        """In kW or kvar. An asymmetric element's phases are summed."""
        phases = [column.replace("_", f"_{phase}_") for phase in "abc"]
        mega = sum(row.get(name, 0) for name in phases) if phases[0] in row else row[column]
        profile = self.profiles.get(f"{row.get('profile')}{suffix}", 1.0)
        return 1000 * float(mega * row.get("scaling", 1)) * profile

    def add_loads(self) -> None:
        network = self.network
        for row, bus, phase in (*self.by_phases("load"), *self.by_phases("asymmetric_load")):
            kw, kvar = self.power(row, "p_mw", "_pload"), self.power(row, "q_mvar", "_qload")
            network.loads.append(Load(row.label, bus, kw, kvar, phase))
        uneven = [*self.rows("asymmetric_load"), *self.rows("asymmetric_sgen")]
        network.note(
            "taken as balanced",
            (row.label for row in uneven if not network.by_phase or row.get("type") == "delta"),
        )
        for row, bus in self.at_buses("shunt"):
            kw, kvar = (1000.0 * row[key] * row.get("step", 1) for key in ("p_mw", "q_mvar"))
            if kvar < 0:
                network.capacitors.append(Capacitor(row.label, bus, -kvar))
            else:
                network.loads.append(Load(row.label, bus, kw, kvar))

    def add_generators(self) -> None:
        others = []
        for table in ("sgen", "asymmetric_sgen", "gen"):
            for row, bus, phase in self.by_phases(table):
                if row.get("slack"):
                    self.network.source_pu[bus] = float(row["vm_pu"])
                    continue
                kw = self.power(row, "p_mw")
                if np.max(kw) < 0:
                    self.network.loads.append(Load(row.label, bus, -kw, 0.0, phase))
                    continue
                rated_kw = 1000.0 * row.get("sn_mva", row.get("p_mw", 0))
                self.network.generators.append(Generator(row.label, bus, rated_kw, kw, phase))
                if row.get("q_mvar") or not re.search("pv", f"{row.get('type')}", re.I):
                    others.append(row.label)
        self.network.note(
            "generators became PV without reactive power, which a plan may curtail", others
        )

    def add_storage(self) -> None:
        unsized = []
        for row, bus in self.at_buses("storage"):
            if not row.get("max_e_mwh"):
                unsized.append(row.label)
                self.network.loads.append(Load(row.label, bus, self.power(row, "p_mw"), 0.0))
                continue
            fallback_mw = row.get("sn_mva") or abs(row["p_mw"])
            charge_mw, discharge_mw = row.get("max_p_mw", 0), -row.get("min_p_mw", 0)
            efficiency = row.get("efficiency_percent", 1.0)  # SimBench's is a fraction
            unit = Storage(
                row.label,
                bus,
                capacity_kwh=1000.0 * row["max_e_mwh"],
                stored_kwh=10.0 * row["max_e_mwh"] * row.get("soc_percent", 50),
                min_kwh=1000.0 * row.get("min_e_mwh", 0),
                charge_kw=1000.0 * (charge_mw if charge_mw > 0 else fallback_mw),
                discharge_kw=1000.0 * (discharge_mw if discharge_mw > 0 else fallback_mw),
                efficiency=efficiency / 100 if efficiency > 1 else efficiency,
            )
            self.network.storage.append(unit)
        self.network.note("storage without max_e_mwh keeps its given power", unsized)


def _usable(row: _Row) -> float:
    """How many times one unit's nameplate rating a branch may carry."""
    percent = row.get("max_loading_percent") or 100
    return float(row.get("parallel", 1) * row.get("df", 1) * percent / 100)


def _short_circuit(row: _Row, side: str) -> complex:
    size, real = row[f"vk{side}_percent"] / 100, row[f"vkr{side}_percent"] / 100
    if abs(size) < real:
        raise UnusableNetwork(row.label, f"vkr{side}_percent exceeds vk{side}_percent; correct it")
    return complex(real, math.copysign(math.sqrt(size**2 - real**2), size))
