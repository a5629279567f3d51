"""An inverter's SunSpec face: measurements out, orders in, in the 1xx or the 7xx models."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum

from hushgrid.emulator.physics import KVAR_OF_KVA, NO_ORDER, Inverter, Order
from hushgrid.emulator.quirks import Quirk
from hushgrid.emulator.registers import ILLEGAL_VALUE, RefusedError, scale_for
from hushgrid.emulator.units import LiveUnit

LAPSE_S = 120.0


class Family(StrEnum):
    CLASSIC = "1xx"
    DER = "7xx"


@dataclass(frozen=True)
class _Function:
    """One control function. A write to its switch or a setting restarts its timer."""

    model: int
    switch: str
    timer: str
    settings: tuple[str, ...]


_LIMIT = {
    Family.CLASSIC: _Function(123, "WMaxLim_Ena", "WMaxLimPct_RvrtTms", ("WMaxLimPct",)),
    Family.DER: _Function(704, "WMaxLimPctEna", "WMaxLimPctRvrtTms", ("WMaxLimPct",)),
}
_DISPATCH = {
    Family.CLASSIC: _Function(
        124, "StorCtl_Mod", "InOutWRte_RvrtTms", ("InWRte", "OutWRte", "ChaGriSet")
    ),
    Family.DER: _Function(704, "WSetEna", "WSetRvrtTms", ("WSet", "WSetPct", "WSetMod")),
}
_REACTIVE = {
    Family.CLASSIC: _Function(
        123, "VArPct_Ena", "VArPct_RvrtTms", ("VArWMaxPct", "VArMaxPct", "VArPct_Mod")
    ),
    Family.DER: _Function(704, "VarSetEna", "VarSetRvrtTms", ("VarSet", "VarSetPct", "VarSetMod")),
}


class InverterUnit(LiveUnit):
    def __init__(
        self,
        inverter: Inverter,
        family: Family = Family.CLASSIC,
        quirks: Collection[Quirk] = (),
        base: int = 40000,
    ) -> None:
        panels, storage = inverter.panels, inverter.storage
        self._classic = family is Family.CLASSIC
        self._hybrid = bool(panels and storage)
        models = [103, 120, 121, 123] if self._classic else [701, 702, 704]
        if storage or Quirk.PHANTOM_STORAGE in quirks:
            models.append(124 if self._classic else 713)
        if self._hybrid:
            models.append(802)
        kind = "hybrid" if self._hybrid else "battery" if storage else "PV"
        super().__init__(f"Emulated {kind} inverter", models, quirks, base)
        self.inverter = inverter
        self._limit, self._reactive = _LIMIT[family], _REACTIVE[family]
        # When each function's registers go back to their defaults.
        self._reverts_s = {self._limit: math.inf, self._reactive: math.inf}
        if storage:
            self._reverts_s[_DISPATCH[family]] = math.inf
        self._ignored_one = False
        self._describe()

    @property
    def awake(self) -> bool:
        return Quirk.OFF_AT_NIGHT not in self.quirks or self.inverter.measure().sun_kw > 0

    def client_arrived(self) -> None:
        if Quirk.FORGETS_MODE in self.quirks:
            self.inverter.advance()
            for function in self._reverts_s:
                self.registers.fill(function.model, **{function.switch: 0})
                self._give(function, NO_ORDER)

    def write(self, address: int, words: Sequence[int]) -> None:
        self._refresh()
        registers = self.registers
        was_on = {f: bool(registers[f.model, f.switch]) for f in self._reverts_s}
        before = registers.read(address, len(words))
        touched = registers.write(address, words)
        if (124, "InWRte") in touched or (124, "OutWRte") in touched:
            if registers[124, "InWRte"] < -registers[124, "OutWRte"]:
                registers.write(address, before)
                raise RefusedError(ILLEGAL_VALUE)
        elif (123, "Conn") in touched:
            self.inverter.connected = bool(registers[123, "Conn"])
        for function in self._reverts_s:
            if touched & {(function.model, name) for name in (function.switch, *function.settings)}:
                self._obey(function, was_on[function])

    def _obey(self, function: _Function, was_on: bool) -> None:
        registers, now_s = self.registers, self.inverter.advance()
        if not registers[function.model, function.switch]:
            self._reverts_s[function] = math.inf
            self._give(function, NO_ORDER)
            return
        timer = function.model, function.timer
        timer_s = math.inf if registers.is_blank(*timer) else registers[timer] or math.inf
        until_s = self._reverts_s[function] = now_s + timer_s
        if Quirk.IGNORED_WRITE in self.quirks and not self._ignored_one:
            self._ignored_one = True
            return
        if was_on and self.quirks & {Quirk.NEEDS_TOGGLE, Quirk.LAPSING_LIMIT}:
            return
        if Quirk.LAPSING_LIMIT in self.quirks:
            until_s = min(until_s, now_s + LAPSE_S)
        self._give(function, self._order(function, until_s))

    def _order(self, function: _Function, until_s: float) -> Order:
        def value(name: str) -> float:
            return self.registers[function.model, name]

        rated_kw, from_grid = self.inverter.rated_kw, True
        if function is self._limit:
            return Order(high_kw=rated_kw * value("WMaxLimPct") / 100, until_s=until_s)
        if function is self._reactive:
            kvar = self._asked_kvar() * (-1 if Quirk.SWAPPED_SIGN in self.quirks else 1)
            return Order(kvar, kvar, until_s)
        if self._classic:
            mode, percent_kw = int(value("StorCtl_Mod")), value("WChaMax") / 1000 / 100
            high_kw = percent_kw * value("InWRte") if mode & 1 else math.inf
            low_kw = -percent_kw * value("OutWRte") if mode & 2 else -math.inf
            from_grid = bool(value("ChaGriSet"))
        elif value("WSetMod"):
            low_kw = high_kw = -value("WSet") / 1000
        else:
            low_kw = high_kw = -rated_kw * value("WSetPct") / 100
        if Quirk.SWAPPED_SIGN in self.quirks:
            low_kw, high_kw, from_grid = -high_kw, -low_kw, True
        return Order(low_kw, high_kw, until_s, from_grid)

    def _asked_kvar(self) -> float:
        """Nothing in a mode that it does not have."""
        registers, rated_kw = self.registers, self.inverter.rated_kw
        most_kvar = KVAR_OF_KVA * self.inverter.kva
        if self._classic:
            modes = {1: ("VArWMaxPct", rated_kw), 2: ("VArMaxPct", most_kvar)}
        else:
            modes = {0: ("VarSetPct", rated_kw), 1: ("VarSetPct", most_kvar), 4: ("VarSet", 0.1)}
        model, names = self._reactive.model, self._reactive.settings
        name, per_100_kvar = modes.get(int(registers[model, names[2]]), (names[0], 0.0))
        return registers[model, name] * per_100_kvar / 100

    def _give(self, function: _Function, order: Order) -> None:
        if function is self._limit:
            self.inverter.limit = order
        elif function is self._reactive:
            self.inverter.reactive = order
        else:
            self.inverter.dispatch = order

    def _revert(self, function: _Function) -> None:
        """704 goes to the state held in its `…Rvrt` points, and stays there."""
        registers, model = self.registers, function.model
        self._reverts_s[function] = math.inf
        stays_on = not self._classic and registers[model, f"{function.switch}Rvrt"]
        registers.fill(model, **{function.switch: int(stays_on)})
        if stays_on:
            for name in function.settings[:2]:
                registers.fill(model, **{name: registers[model, f"{name}Rvrt"]})
        self._give(function, self._order(function, math.inf) if stays_on else NO_ORDER)

    def _refresh(self) -> None:
        now_s = self.inverter.advance()
        for function, reverts_s in self._reverts_s.items():
            if now_s >= reverts_s:
                self._revert(function)
        truth, fill = self.inverter.measure(), self.registers.fill
        blank = Quirk.BLANK_AT_NIGHT in self.quirks and truth.sun_kw == 0
        self._show_power(103 if self._classic else 701, None if blank else truth.output_kw)
        asleep = truth.sun_kw == 0 and not self.inverter.storage
        state = 2 if asleep else 5 if truth.pv_kw < truth.sun_kw else 4
        volts, var = self.inverter.voltages_v, None if blank else 1000 * truth.kvar
        a, b, c = (*volts, None, None)[:3]
        if self._classic:
            fill(103, St=None if blank else state, VAr=var, PhVphA=a, PhVphB=b, PhVphC=c)
        else:
            fill(701, Var=var, LNV=sum(volts) / len(volts), VL1=a, VL2=b, VL3=c)
            fill(701, St=1, InvSt=None if blank else state - 1)
        if storage := self.inverter.storage:
            percent = 100 * truth.stored_kwh / storage.capacity_kwh
            if self._classic:
                fill(124, ChaState=percent)
            else:
                fill(713, SoC=percent)
            if self._hybrid:
                fill(802, SoC=percent)
                self._show_power(802, -truth.battery_kw)

    def _describe(self) -> None:
        fill, storage = self.registers.fill, self.inverter.storage
        watts = 1000 * self.inverter.rated_kw
        scale = scale_for(watts)
        if self._classic:
            fill(103, V_SF=-2, Hz_SF=0, Hz=50, Evt1=0, Evt2=0)
            fill(120, DERTyp=82 if storage else 4, WRtg_SF=scale, WRtg=watts)
            fill(121, WMax_SF=scale, WMax=watts)
            fill(123, WMaxLimPct_SF=-2, WMaxLimPct=100, WMaxLim_Ena=0)
            fill(123, Conn=int(Quirk.PHANTOM_STORAGE not in self.quirks))
        else:
            fill(701, ACType=2, ConnSt=1, V_SF=-2, Hz_SF=0, Hz=50)
            fill(702, W_SF=scale, WMaxRtg=watts, WMax=watts)
            fill(704, WMaxLimPct_SF=-2, WMaxLimPct=100, WMaxLimPctRvrt=100)
            fill(704, WMaxLimPctEna=0, WMaxLimPctEnaRvrt=0)
        self._describe_reactive()
        if storage and self._classic:
            most_w = 1000 * max(storage.charge_kw, storage.discharge_kw)
            fill(124, WChaMax_SF=scale, WChaMax=most_w, ChaState_SF=-2, StorCtl_Mod=0)
            fill(124, InOutWRte_SF=-2, InWRte=100, OutWRte=100, ChaGriSet=0)
            fill(124, MinRsvPct_SF=0, MinRsvPct=0)
            fill(120, MaxChaRte_SF=scale, MaxChaRte=1000 * storage.charge_kw)
            fill(120, MaxDisChaRte_SF=scale, MaxDisChaRte=1000 * storage.discharge_kw)
        elif storage:
            fill(702, WChaRteMaxRtg=1000 * storage.charge_kw)
            fill(702, WDisChaRteMaxRtg=1000 * storage.discharge_kw)
            fill(704, WSet_SF=0, WSet=0, WSetRvrt=0, WSetPct_SF=-2, WSetPct=0, WSetPctRvrt=0)
            fill(704, WSetMod=0, WSetEna=0, WSetEnaRvrt=0)
            fill(713, Pct_SF=-2)
        if self._hybrid:
            fill(802, SoC_SF=-2)
        if Quirk.NO_TIMER not in self.quirks:
            for function in self._reverts_s:
                fill(function.model, **{function.timer: 0})

    def _describe_reactive(self) -> None:
        fill, most = self.registers.fill, 1000 * KVAR_OF_KVA * self.inverter.kva
        scale = scale_for(most)
        if self._classic:
            fill(103, VAr_SF=scale)
            fill(121, VArMax_SF=scale, VArMaxQ1=most, VArMaxQ4=-most)
            fill(123, VArPct_SF=-2, VArWMaxPct=0, VArMaxPct=0, VArPct_Mod=0, VArPct_Ena=0)
        else:
            fill(701, Var_SF=scale)
            fill(702, Var_SF=scale, VarMaxInjRtg=most, VarMaxAbsRtg=most)
            fill(704, VarSet_SF=0, VarSet=0, VarSetRvrt=0, VarSetMod=0, VarSetEna=0)
            fill(704, VarSetPct_SF=-2, VarSetPct=0, VarSetPctRvrt=0, VarSetEnaRvrt=0)
