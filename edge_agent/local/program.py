"""A household's devices as the variables, rows and costs of a quadratic program."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from hushgrid_core.arrays import Floats, Integers
from hushgrid_core.horizon import Horizon
from hushgrid_core.household import Battery, Car, Device, Household, Pv
from hushgrid_core.settings import Weights

Terms = tuple[tuple[Integers, Floats], ...]


class Rank(IntEnum):
    """When rows cannot all hold, those of a higher rank give way first."""

    PHYSICS = 0
    CONNECTION = 1
    RESERVE = 2
    WISH = 3


@dataclass(frozen=True, eq=False, repr=False)
class Powers:
    """One device's variables: its power in the slots where it is free to be other than 0."""

    device: Device
    slots: Integers
    columns: Integers


@dataclass(frozen=True, eq=False, repr=False)
class Rows:
    """`low ≤ Σ block·variables[columns] ≤ high`, summed over the terms."""

    terms: Terms
    low: Floats
    high: Floats
    rank: Rank


class Program:
    """The variables are the devices' powers, then the positive parts that the model needs.

    A lossy battery stores `min(η·p, p/η)`. That is concave, so its floor is a convex rule and is
    kept exactly. Its ceiling is not: it is kept for the line `η·p` or `p/η`, by the direction
    assumed for each slot. Both lines overstate the store, so every solution can really be run.
    """

    def __init__(self, home: Household, horizon: Horizon, weights: Weights) -> None:
        self.home, self.horizon, self.weights = home, horizon, weights
        self.low, self.high = np.empty(0), np.empty(0)
        self.powers = [self._add_device(device) for device in home.devices]
        self.power_count = len(self.low)
        self.slot_of = np.concatenate([p.slots for p in self.powers] or [np.empty(0, np.int64)])
        self.sign = np.ones(self.power_count)  # what a variable adds to the net consumption
        for powers in self.powers:
            self.sign[powers.columns] = -1.0 if isinstance(powers.device, Pv) else 1.0
        ends = self.sign * self.low, self.sign * self.high
        self._least_net_kw = home.load_kw + self._by_slot(np.minimum(*ends))
        self._most_net_kw = home.load_kw + self._by_slot(np.maximum(*ends))

        self.lossy = [
            powers
            for powers in self.powers
            if isinstance(powers.device, Battery) and powers.device.efficiency < 1
        ]
        self._charging = {p: self._add_variables(np.full(len(p.slots), np.inf)) for p in self.lossy}
        self._import_slots = self._slots_with_a_kink()
        self._imports = self._add_variables(np.full(len(self._import_slots), np.inf))

    def net_kw(self, variables: Floats) -> Floats:
        return self.home.load_kw + self._by_slot(self.sign * variables[: self.power_count])

    def power_kw(self, variables: Floats) -> dict[str, Floats]:
        schedule = {}
        for powers in self.powers:
            series = np.zeros(self.horizon.slots)
            series[powers.slots] = variables[powers.columns]
            schedule[self.home.column(powers.device)] = series
        return schedule

    def spread(self, by_slot: Floats) -> Floats:
        """The gradient of `by_slot · net consumption`."""
        gradient = np.zeros(len(self.low))
        gradient[: self.power_count] = self.sign * by_slot[self.slot_of]
        return gradient

    def net_curvature(self) -> Floats:
        """The Hessian of `½‖net consumption‖²`."""
        hessian = np.zeros((len(self.low),) * 2)
        same_slot = self.slot_of[:, None] == self.slot_of
        hessian[: self.power_count, : self.power_count] = same_slot * np.outer(self.sign, self.sign)
        return hessian

    def own_cost(self) -> tuple[Floats, Floats]:
        """Curtailment, degradation and the bill, as a Hessian and the gradient at 0."""
        hessian, gradient = np.zeros((len(self.low),) * 2), np.zeros(len(self.low))
        for powers in self.powers:
            own = powers.columns
            if isinstance(powers.device, Pv):
                hessian[own, own] = 2 * self.weights.curtailment
                gradient[own] = -2 * self.weights.curtailment * self.high[own]
            elif isinstance(powers.device, Battery):
                # 2δ·BᵀB, where B takes each power from the next and the last from 0.
                hessian[own, own] = 4 * self.weights.degradation
                hessian[own[:1], own[:1]] = 2 * self.weights.degradation
                hessian[own[1:], own[:-1]] = -2 * self.weights.degradation
                hessian[own[:-1], own[1:]] = -2 * self.weights.degradation
        if tariff := self.home.tariff:
            per_kw = self.weights.bills * self.horizon.step_hours
            buy, sell = per_kw * tariff.import_per_kwh, per_kw * tariff.export_per_kwh
            gradient += self.spread(np.where(self._least_net_kw >= 0, buy, sell))
            gradient[self._imports] = (buy - sell)[self._import_slots]
        return hessian, gradient

    def rows(self, discharging: Floats) -> list[Rows]:
        """`discharging` is positive for each power that is assumed to be negative."""
        rows = [self._connection_rows(), self._import_rows()]
        for powers in self.powers:
            if isinstance(powers.device, Battery) and len(powers.slots):
                rows += self._battery_rows(powers.device, powers, discharging[powers.columns])
            elif isinstance(powers.device, Car) and len(powers.slots):
                energy = np.full((1, len(powers.slots)), self.horizon.step_hours)
                need = np.array([powers.device.need_kwh])
                rows.append(Rows(((powers.columns, energy),), need, need, Rank.WISH))
        return rows

    def _add_device(self, device: Device) -> Powers:
        low = np.zeros(self.horizon.slots)
        if isinstance(device, Pv):
            high = device.forecast_kw
        elif isinstance(device, Car):
            high = device.charge_kw * device.plugged_in(self.horizon).astype(np.float64)
        elif device.capacity_kwh:
            low, high = low - device.discharge_kw, low + device.charge_kw
        else:
            high = low
        slots = np.flatnonzero(high > low)
        return Powers(device, slots, self._add_variables(high[slots], low[slots]))

    def _add_variables(self, high: Floats, low: Floats | None = None) -> Integers:
        first = len(self.low)
        self.low = np.append(self.low, np.zeros_like(high) if low is None else low)
        self.high = np.append(self.high, high)
        return np.arange(first, len(self.low))

    def _by_slot(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.slot_of, values, self.horizon.slots), np.float64)

    def _slots_with_a_kink(self) -> Integers:
        """Where the household may either buy or sell, at different prices."""
        tariff = self.home.tariff
        if tariff is None or not self.weights.bills:
            return np.empty(0, np.int64)
        either_way = (self._least_net_kw < 0) & (self._most_net_kw > 0)
        return np.flatnonzero(either_way & (tariff.import_per_kwh > tariff.export_per_kwh))

    def _net_term(self, slots: Integers) -> tuple[Integers, Floats]:
        return np.arange(self.power_count), (slots[:, None] == self.slot_of) * self.sign

    def _connection_rows(self) -> Rows:
        rating = self.home.connection_kw
        reachable = (self._least_net_kw < -rating) | (self._most_net_kw > rating)
        slots = np.flatnonzero(reachable & (self._most_net_kw > self._least_net_kw))
        load = self.home.load_kw[slots]
        return Rows((self._net_term(slots),), -rating - load, rating - load, Rank.CONNECTION)

    def _import_rows(self) -> Rows:
        slots = self._import_slots
        terms = self._net_term(slots), (self._imports, -np.eye(len(slots)))
        return Rows(terms, np.full(len(slots), -np.inf), -self.home.load_kw[slots], Rank.PHYSICS)

    def _battery_rows(self, battery: Battery, powers: Powers, discharging: Floats) -> list[Rows]:
        slots, efficiency = self.horizon.slots, battery.efficiency
        running_sum = self.horizon.step_hours * np.tri(slots)
        unbounded = np.full(slots, np.inf)
        most: Terms = ((powers.columns, running_sum),)
        least = most
        rows = []
        if efficiency < 1:
            charging = self._charging[powers]
            slope = np.where(discharging > 0, 1 / efficiency, efficiency)
            most = ((powers.columns, running_sum * slope),)
            least = (
                (powers.columns, running_sum / efficiency),
                (charging, running_sum * (efficiency - 1 / efficiency)),
            )
            covers_power = (powers.columns, np.eye(slots)), (charging, -np.eye(slots))
            rows.append(Rows(covers_power, -unbounded, np.zeros(slots), Rank.PHYSICS))

        def between(low_kwh: float, high_kwh: float, rank: Rank) -> list[Rows]:
            low, high = (np.full(slots, kwh - battery.initial_kwh) for kwh in (low_kwh, high_kwh))
            if efficiency == 1:
                return [Rows(most, low, high, rank)]
            return [Rows(least, low, unbounded, rank), Rows(most, -unbounded, high, rank)]

        # A battery that starts outside its range may not stray further, and should return.
        start, floor, ceiling = battery.initial_kwh, battery.min_kwh, battery.capacity_kwh
        rows += between(min(start, floor), max(start, ceiling), Rank.PHYSICS)
        if not floor <= start <= ceiling:
            rows += between(floor, ceiling, Rank.RESERVE)
        if battery.final_kwh > floor:
            at_end = tuple((columns, block[-1:]) for columns, block in least)
            rows.append(
                Rows(at_end, np.array([battery.final_kwh - start]), unbounded[:1], Rank.WISH)
            )
        return rows
