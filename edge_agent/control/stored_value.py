"""What stored energy is worth to a home, and so what its battery should do now. No I/O.

The worth of a store at the end of a slot is the least bill that the slots after it can then have,
each within its envelope, with the sign turned. It is concave and piecewise linear in the energy.
So one step of the backward recursion merges two lists of slopes, and is exact with no grid.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from edge_agent.control.meter_tracking import Band, Store
from hushgrid_core.arrays import Floats
from hushgrid_core.model.household import Battery

# Ranks rather than prices, as multiples of the tariff's largest. The envelope comes before a
# battery's final charge, and that before money. For equal money a battery is not cycled, then
# sun that is at risk is stored rather than other sun, and then it is plain self-consumption.
_ENVELOPE, _FINAL_CHARGE, _CYCLING, _SUN_AT_RISK, _TIE = 1e3, 1e1, 3e-4, 1e-4, 1e-5
_SUN_DOUBT = 1 / 3  # the usual error of a forecast of sun, two hours ahead


@dataclass(frozen=True, repr=False)
class Slot:
    """`load_kw` is all that the gateway does not steer, and `sun_kw` what its panels could give."""

    load_kw: float
    sun_kw: float
    envelope: Band
    import_per_kwh: float
    export_per_kwh: float
    doubt_kw: float = 0.0  # by how much the sun may well beat `sun_kw`

    @property
    def band(self) -> Band:
        """The part of the envelope that sun is let into: none goes where it would cost money."""
        low_kw, high_kw = self.envelope
        if self.import_per_kwh < 0:
            return Band(high_kw, high_kw)
        return Band(self.envelope.within(0.0) if self.export_per_kwh < 0 else low_kw, high_kw)

    def cost(self, battery_kw: Floats, unit: float) -> Floats:
        """For an hour: the bill, and the ranks in multiples of `unit`."""
        dark_kw, net_kw = self.load_kw + battery_kw, self._net_kw(battery_kw)
        bill = net_kw * np.where(net_kw > 0, self.import_per_kwh, self.export_per_kwh)
        ranks = _ENVELOPE * self.outside_kw(battery_kw)
        ranks += _CYCLING * np.maximum(-battery_kw, 0.0)
        ranks += _SUN_AT_RISK * np.maximum(self._safe_kw + self.sun_kw - dark_kw, 0.0)
        return np.asarray(bill + unit * ranks)

    def outside_kw(self, battery_kw: Floats) -> Floats:
        net_kw = self._net_kw(battery_kw)
        return np.asarray(np.abs(net_kw - net_kw.clip(*self.envelope)))

    def kinks_kw(self) -> list[float]:
        """The battery's powers between which the cost is linear."""
        nets = (*self.envelope, 0.0, self._safe_kw)
        return [0.0, *(net - self.load_kw + sun for net in nets for sun in (0.0, self.sun_kw))]

    def _net_kw(self, battery_kw: Floats) -> Floats:
        dark_kw = self.load_kw + battery_kw
        return np.asarray(np.clip(self.band.low_kw, dark_kw - self.sun_kw, dark_kw))

    @property
    def _safe_kw(self) -> float:
        """Below this net power, sun that beats its forecast would be curtailed."""
        low_kw = self.envelope.low_kw
        return max(low_kw, min(low_kw + self.doubt_kw, 0.0))


class _Curve(NamedTuple):
    """From an empty store upwards: pieces of energy, and the falling worth of a kWh in each."""

    kwh: Floats
    per_kwh: Floats


class StoredValue:
    """Several batteries count as one. A kWh left at the end is worth the tariff's mean price."""

    def __init__(self, batteries: Sequence[Battery], slots: Sequence[Slot], hours: float) -> None:
        self._min_kwh = sum(battery.min_kwh for battery in batteries)
        self._range_kwh = max(sum(b.capacity_kwh for b in batteries) - self._min_kwh, 1e-6)
        self._efficiency = float(np.mean([battery.efficiency for battery in batteries]))
        rates = Band(-sum(b.discharge_kw for b in batteries), sum(b.charge_kw for b in batteries))
        prices = np.array([(slot.import_per_kwh, slot.export_per_kwh) for slot in slots])
        self._unit = float(np.abs(prices).max()) or 1.0
        final_kwh = sum(max(b.final_kwh - b.min_kwh, 0.0) for b in batteries)
        last = _Curve(
            np.array([final_kwh, self._range_kwh]),
            np.array([_FINAL_CHARGE * self._unit, prices.mean()]),
        )
        self._curves = [self._cut(last, 0.0)]
        for slot in slots[:0:-1]:
            self._curves.append(self._before(self._curves[-1], slot, rates, hours))
        self._curves.reverse()

    def steer(self, store: Store, stored_kwh: float, number: int, now: Slot, hours: float) -> Store:
        """The store with the power that is best if `now` lasts the `hours` left of slot `number`.

        Its `high_kw` falls if it should not take even free energy, as before negative prices.
        """
        curve, held_kwh = self._curves[number], stored_kwh - self._min_kwh
        edges_kwh = np.append(0.0, curve.kwh.cumsum())
        powers_kw = np.append(now.kinks_kw(), self._power_kw((edges_kwh - held_kwh) / hours))
        powers_kw = np.append(powers_kw, [np.inf, -np.inf]).clip(store.low_kw, store.high_kw)
        best_kw = float(powers_kw[np.argmin(self._costs(powers_kw, held_kwh, curve, now, hours))])

        high_kw = store.high_kw
        if (unwanted := curve.per_kwh < -_CYCLING * self._unit).any():
            room_kwh = curve.kwh[~unwanted].sum() - held_kwh
            high_kw = store.within(max(best_kw, float(self._power_kw(room_kwh / hours))))
        return Store(best_kw, store.power_kw, store.low_kw, high_kw)

    def losses_kw(
        self, best: Store, stored_kwh: float, number: int, now: Slot, hours: float, tried_kw: Floats
    ) -> Floats:
        """What other powers lose against the best, as kW at the largest price.

        It is infinite for one that the battery cannot give, or that leaves the envelope further.
        """
        powers_kw, held_kwh = np.append(tried_kw, best.wanted_kw), stored_kwh - self._min_kwh
        costs = self._costs(powers_kw, held_kwh, self._curves[number], now, hours)
        outside_kw = now.outside_kw(powers_kw)
        usable = (outside_kw <= outside_kw[-1] + 1e-6) & (best.low_kw <= powers_kw)
        usable &= powers_kw <= best.high_kw
        return np.where(usable, (costs - costs[-1]) / (hours * self._unit), np.inf)[:-1]

    def _costs(
        self, powers_kw: Floats, held_kwh: float, curve: _Curve, now: Slot, hours: float
    ) -> Floats:
        """Of each power over these hours, less the worth of what is then in store."""
        edges_kwh = np.append(0.0, curve.kwh.cumsum())
        worths = np.append(0.0, (curve.kwh * curve.per_kwh).cumsum())

        # A power that would overrun the range lasts for a part of the time, and then it rests.
        asked_kwh = hours * self._gain_kw(powers_kw)
        gains_kwh = asked_kwh.clip(min(-held_kwh, 0.0), max(self._range_kwh - held_kwh, 0.0))
        part = np.divide(gains_kwh, asked_kwh, out=np.ones_like(asked_kwh), where=asked_kwh != 0)
        *running, resting = now.cost(np.append(powers_kw, 0.0), self._unit)
        costs = part * running + (1 - part) * resting
        costs += _TIE * self._unit * np.abs(powers_kw - (now.sun_kw - now.load_kw))

        ends_kwh = held_kwh + gains_kwh
        beyond_kwh = ends_kwh - ends_kwh.clip(0.0, self._range_kwh)
        worth = np.interp(ends_kwh, edges_kwh, worths)
        worth += beyond_kwh * np.where(beyond_kwh < 0, curve.per_kwh[0], curve.per_kwh[-1])
        return np.asarray(hours * costs - worth)

    def _before(self, after: _Curve, slot: Slot, rates: Band, hours: float) -> _Curve:
        slot = replace(slot, doubt_kw=_SUN_DOUBT * slot.sun_kw)
        powers_kw = np.unique(np.clip([*rates, *slot.kinks_kw()], *rates).round(11))
        gains_kwh = hours * self._gain_kw(powers_kw)
        costs = hours * slot.cost(powers_kw, self._unit)
        kwh = np.append(after.kwh, np.diff(gains_kwh))
        per_kwh = np.append(after.per_kwh, np.diff(costs) / np.diff(gains_kwh))
        order = np.argsort(-per_kwh, kind="stable")
        return self._cut(_Curve(kwh[order], per_kwh[order]), gains_kwh[-1])

    def _cut(self, curve: _Curve, first_kwh: float) -> _Curve:
        edges_kwh = (curve.kwh.cumsum() - first_kwh).clip(0.0, self._range_kwh)
        kwh = np.diff(edges_kwh, prepend=0.0)
        return _Curve(kwh[kwh > 1e-9], curve.per_kwh[kwh > 1e-9])

    def _gain_kw(self, power_kw: Floats) -> Floats:
        return np.minimum(power_kw * self._efficiency, power_kw / self._efficiency)

    def _power_kw(self, gain_kw: Floats) -> Floats:
        return np.maximum(gain_kw * self._efficiency, gain_kw / self._efficiency)
