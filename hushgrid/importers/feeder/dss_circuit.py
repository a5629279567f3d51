"""A circuit in the OpenDSS engine, by phase or as its balanced equivalent."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, time
from pathlib import Path
from typing import Any

import numpy as np
from dss import DSSException

from hushgrid.importers.feeder.banks import join_phases
from hushgrid.importers.feeder.dss_files import ModelFiles
from hushgrid.importers.feeder.dss_script import Script
from hushgrid.importers.feeder.dss_wires import letters, nodes_of, sequence_ohms, without_neutrals
from hushgrid.importers.feeder.network import (
    UNDATED,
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
from hushgrid_core.model.feeder import Phase
from hushgrid_core.units import DAY_MINUTES

_DEFAULT_AMPS = 400.0
_UNSUPPORTED = ("isource", "indmach012", "upfc", "vccs", "vsconverter")
_ROOT3 = math.sqrt(3)


def read_circuit(
    path: Path, folder: Path, day: date | None, balanced: bool, scratch: Path
) -> Network:
    """Changes the working directory, so it needs a process of its own."""
    os.chdir(scratch)
    script = Script(ModelFiles(folder), scratch)
    script.run(path)
    if not script.engine.NumCircuits:
        raise UnusableNetwork("", "defines no circuit; name the file that has `New Circuit`")
    try:
        return _Reader(script, day, balanced).read()
    except (DSSException, ValueError, ArithmeticError) as error:
        message = " ".join(str(error).split())[:300]
        raise UnusableNetwork("", f"OpenDSS cannot solve the circuit: {message}") from None


class _Reader:
    def __init__(self, script: Script, day: date | None, balanced: bool) -> None:
        self.script, self.day = script, day
        self.circuit: Any = script.engine.ActiveCircuit
        self.element: Any = self.circuit.ActiveCktElement
        start = datetime.combine(day or UNDATED, time(), UTC)
        self.network = Network(start=start, by_phase=not balanced)
        self.opened: list[str] = []
        self.between_phases: list[str] = []
        self.stars: dict[tuple[str, ...], str] = {}

    def read(self) -> Network:
        network = self.network
        self.solve()
        nodes = {}
        for name in self.circuit.AllBusNames:
            self.circuit.SetActiveBus(name)
            network.bus_kv[name] = self.circuit.ActiveBus.kVBase * _ROOT3
            nodes[name] = list(self.circuit.ActiveBus.Nodes)
        for _ in self.each("vsource"):
            bus = self.buses()[0]
            kv = self.number("basekv") * (_ROOT3 if self.element.NumPhases == 1 else 1)
            network.source_pu[bus] = self.number("pu") * kv / network.bus_kv[bus]
        if {"normvminpu", "normvmaxpu"} & self.script.options.keys():
            settings = self.circuit.Settings
            band = settings.NormVminpu, settings.NormVmaxpu
            network.voltage_pu = dict.fromkeys(network.bus_kv, band)
        self.add_lines()
        for kind in ("transformer", "autotrans"):
            for _ in self.each(kind):
                self.add_transformer()
        self.add_loads()
        self.add_devices()
        join_phases(network, nodes)
        phases = "lines are taken as transposed"
        network.notes.append(
            f"the {phases if network.by_phase else 'phases are taken as balanced'} and the loads "
            "as constant power; the source's impedance, line capacitance and transformers' "
            "no-load losses are left out"
        )
        network.note("on two phases, and taken as on all three", self.between_phases)
        network.note("open, and left out", self.opened)
        network.note(
            "not modelled, and left out",
            (f"{kind}.{name}" for kind in _UNSUPPORTED for name in self.each(kind)),
        )
        network.note("commands that were not run", self.script.skipped)
        return network

    def solve(self) -> None:
        """One snapshot, in which the regulators find their taps."""
        text = self.script.engine.Text
        if "voltagebases" not in self.script.options:
            levels = [self.number("basekv") for _ in self.each("vsource")]
            levels += [kv for _ in self.each("transformer") for kv, _, _ in self.windings()]
            levels += [levels[0] * _ROOT3] if levels else []
            text.Command = f"set voltagebases={sorted(set(levels))}"
        text.Command = "calcvoltagebases"
        text.Command = "set maxiterations=100 maxcontroliter=100"
        text.Command = "solve"
        if not self.circuit.Solution.Converged:
            raise ValueError("its power flow does not converge; check the loads and their units")

    def each(self, kind: str) -> Iterator[str]:
        """Makes each enabled element of a class the active one."""
        self.circuit.SetActiveClass(kind)
        members = self.circuit.ActiveClass
        for name in members.AllNames if members.Count else ():
            self.circuit.SetActiveElement(f"{kind}.{name}")
            if self.element.Enabled:
                yield name
            elif kind in ("line", "transformer"):
                self.opened.append(f"{kind}.{name}")

    def text(self, name: str) -> str:
        return str(self.element.Properties(name).Val)

    def number(self, name: str) -> float:
        return float(self.text(name))

    def numbers(self, name: str) -> list[float]:
        return [float(word) for word in self.text(name).strip("[]").replace(",", " ").split()]

    def buses(self) -> list[str]:
        return [bus.partition(".")[0].lower() for bus in self.element.BusNames]

    def phase(self) -> Phase | None:
        """Of the active element, if it has just one."""
        phases = letters(nodes_of(self.element)[0]) if self.network.by_phase else ""
        self.between_phases += [self.element.Name.lower()] * (len(phases) == 2)
        return Phase(phases) if len(phases) == 1 else None

    def closed(self) -> list[int]:
        """The conductors that are closed at every terminal."""
        terminals = range(1, self.element.NumTerminals + 1)
        return [
            conductor
            for conductor in range(self.element.NumConductors)
            if not any(self.element.IsOpen(terminal, conductor + 1) for terminal in terminals)
        ]

    def add_lines(self) -> None:
        for kind in ("line", "reactor", "capacitor"):
            for name in self.each(kind):
                buses = self.buses()
                if len(set(buses)) > 1:
                    self.add_series(f"{kind}.{name}", buses[0], buses[1])
                elif kind == "reactor":
                    self.network.loads.append(Load(name, buses[0], 0.0, self.number("kvar")))
                elif kind == "capacitor" and self.closed():
                    kvar = float(np.dot(self.numbers("kvar"), self.numbers("states")))
                    self.network.capacitors.append(Capacitor(name, buses[0], kvar))

    def add_series(self, name: str, start: str, end: str) -> None:
        """Balanced, it loses the same power when the live phases carry equal currents."""
        count, closed = self.element.NumConductors, self.closed()
        volts = np.asarray(self.element.Voltages).view(complex)[closed]
        if not closed:
            self.opened.append(name)
        if not volts.any():
            return
        live = np.abs(volts) > 0.3 * np.abs(volts).max()
        sixths = np.round(np.angle(volts / volts[live][0]) * 3 / np.pi)
        currents = live * np.exp(1j * sixths * np.pi / 3)
        admittance = np.asarray(self.element.Yprim).view(complex).reshape(2 * count, 2 * count)
        ohms = np.linalg.inv(-admittance[:count, count:][np.ix_(closed, closed)])
        phases, kv = int(live.sum()), self.network.bus_kv[start]
        z_pu = 3 * complex(currents.conj() @ ohms @ currents) / (phases * kv) ** 2
        z0_pu, names = None, "abc"
        if self.network.by_phase:
            nodes = nodes_of(self.element)[:, closed]
            ohms, names = without_neutrals(ohms, live, nodes), letters(nodes[0, live]) or "a"
            if (sixths[live] % 3).any():
                z_pu, z0_pu = (_rounded(3 * z / phases / kv**2) for z in sequence_ohms(ohms))
            else:  # one phase, or the two halves of one
                z_pu = 3 * complex(currents[live].conj() @ ohms @ currents[live])
                z_pu, names = z_pu / (phases * kv) ** 2, names[0]

        amps = self.element.NormalAmps if name.startswith("line.") else 0.0
        named = {name, f"linecode.{self.text('linecode').lower()}"} if amps else set()
        rated = amps > 0 and (amps != _DEFAULT_AMPS or bool(named & self.script.rated))
        kva = phases * kv / _ROOT3 * amps if rated else math.inf
        ratio = kv / (self.network.bus_kv[end] or kv)
        branch = Branch(name, start, end, _rounded(z_pu), kva, ratio, z0_pu, names, ampacity=True)
        self.network.branches.append(branch)

    def windings(self) -> list[tuple[float, float, float]]:
        """Each winding's line-to-line kV, tap and kVA."""
        levels = self.numbers("kvs")
        if self.element.NumPhases == 1:
            for index, bus in enumerate(self.element.BusNames):
                between_phases = len({"1", "2", "3"} & set(bus.split(".")[1:])) == 2
                levels[index] *= 1 if between_phases else _ROOT3
        return list(zip(levels, self.numbers("taps"), self.numbers("kvas"), strict=True))

    def add_transformer(self) -> None:
        name, buses, windings = self.element.Name.lower(), self.buses(), self.windings()
        if 0 not in self.closed():
            self.opened.append(name)
            return
        bus_kv = self.network.bus_kv
        if not all(bus_kv[bus] for bus in buses):
            return
        if len(windings) > 3:
            raise UnusableNetwork(name, "has more than three windings; split it")
        turns = [kv * tap / bus_kv[bus] for bus, (kv, tap, _) in zip(buses, windings, strict=True)]
        per_unit = 10 / windings[0][2]  # of 1 MVA, for each percent on the first winding's kVA
        r, x = self.numbers("%rs"), self.numbers("xscarray")
        unit = Branch(name, buses[0], buses[1])
        if self.network.by_phase:
            primary = letters(nodes_of(self.element)[windings.index(max(windings))])
            delta = "delta" in self.text("conns") and len(windings) == 2
            unit = replace(unit, phases=primary[: self.element.NumPhases] or "a", delta=delta)
        if len(windings) == 2:
            z_pu = complex(sum(r), x[0]) * per_unit * turns[0] ** 2
            kva = min(winding[2] for winding in windings)
            self.network.branches.append(
                replace(unit, z_pu=z_pu, rating_kva=kva, ratio=turns[1] / turns[0])
            )
            return
        # The halves of a centre-tapped secondary end on one bus, and so merge as parallel legs.
        # So do the units of a bank, which share a star.
        star = self.stars.setdefault(tuple(sorted(buses)), f"{name}.star")
        bus_kv[star] = bus_kv[buses[0]]
        for index, bus in enumerate(buses):
            z_pu = complex(r[index], sum(x) / 2 - x[2 - index]) * per_unit
            leg = Branch(name, star, bus, z_pu, windings[index][2], turns[index])
            self.network.branches.append(replace(leg, phases=unit.phases))

    def shaped(self, kw: float, kvar: float = 0.0) -> tuple[Power, Power]:
        """The active element's power over the day, if it has a load shape."""
        daily, yearly = self.text("daily"), self.text("yearly")
        name = (yearly or daily) if self.day else (daily or yearly)
        if not name:
            return kw, kvar
        shape = self.circuit.LoadShapes
        shape.Name = name
        real, reactive = np.asarray(shape.Pmult), np.asarray(shape.Qmult)
        ends = np.arange(1, len(real) + 1) * shape.MinInterval
        if not shape.MinInterval:
            ends = 60 * np.asarray(shape.TimeArray)
        if not shape.Npts or len(ends) != len(real) or ends[-1] <= 0 or (np.diff(ends) < 0).any():
            raise UnusableNetwork(f"loadshape.{name}", "needs points at rising times; correct it")
        offset = (self.network.start.timetuple().tm_yday - 1) * DAY_MINUTES
        p = one_day(real, ends, offset)
        q = one_day(reactive, ends, offset) if len(reactive) == len(real) > 1 else None
        if not shape.UseActual:
            return kw * p, kvar * (p if q is None else q)
        return p, (p * kvar / kw if kw else 0.0) if q is None else q

    def add_loads(self) -> None:
        for name in self.each("load"):
            bus, status = self.buses()[0], self.text("status").lower()
            given = self.number("kw"), self.number("kvar")
            if self.closed():
                scale = self.circuit.Solution.LoadMult if status == "variable" else 1.0
                kw, kvar = given if status == "fixed" else self.shaped(*given)
                self.network.loads.append(Load(name, bus, scale * kw, scale * kvar, self.phase()))

    def add_devices(self) -> None:
        network = self.network
        for name in self.each("generator"):
            bus, kw = self.buses()[0], self.number("kw") * self.circuit.Solution.GenMult
            network.generators.append(Generator(name, bus, kw, self.shaped(kw)[0], self.phase()))
        network.note(
            "generators became PV without reactive power, which a plan may curtail",
            (generator.name for generator in network.generators),
        )
        for name in self.each("pvsystem"):
            bus, peak_kw = self.buses()[0], self.number("pmpp")
            rated_kw = min(self.number("kva"), peak_kw * self.number("%pmpp") / 100)
            sunlit_kw, _ = self.shaped(peak_kw * self.number("irradiance"))
            network.generators.append(
                Generator(name, bus, rated_kw, np.minimum(sunlit_kw, rated_kw), self.phase())
            )
        network.note("PV without its temperature and efficiency curves", self.each("pvsystem"))
        for name in self.each("storage"):
            kwh, kw = self.number("kwhrated"), self.number("kwrated")
            round_trip = self.number("%effcharge") * self.number("%effdischarge") / 1e4
            min_kwh = kwh * self.number("%reserve") / 100
            stored_kwh, efficiency = self.number("kwhstored"), math.sqrt(round_trip)
            sizes = kwh, stored_kwh, min_kwh, kw, kw, efficiency
            network.storage.append(Storage(name, self.buses()[0], *sizes, self.phase()))


def _rounded(z_pu: complex) -> complex:
    """Without the noise of inverting a matrix."""
    return complex(round(z_pu.real, 14), round(z_pu.imag, 14))
