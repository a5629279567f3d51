"""A household's devices as the variables, constraints and costs of a quadratic program."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from edge_agent.qp.quadratic import Constraint, Hessian, Variables
from hushgrid_core.arrays import Floats, Integers
from hushgrid_core.model import evaluation
from hushgrid_core.model.der.base import Rank
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Device, Household
from hushgrid_core.model.settings import Weights


@dataclass(frozen=True, eq=False, repr=False)
class Powers:
    """One device's variables: its power in the slots where it is free to be other than 0."""

    device: Device
    slots: Integers
    columns: Integers


class Program:
    """The variables are the devices' powers, then the positive parts that the model needs.

    A lossy device stores `min(η·p, p/η)`. That is concave, so its floor is convex and is
    kept exactly. Its ceiling is not: it is kept for the line `η·p` or `p/η`, by the direction
    assumed for each slot. Both lines overstate the store, so every solution can really be run.
    """

    def __init__(self, home: Household, horizon: Horizon, weights: Weights) -> None:
        self.home, self.horizon, self.weights = home, horizon, weights
        self.variables = Variables(*np.empty((2, 0), np.int64), *np.empty((3, 0)))
        self.powers = [self._add_device(device) for device in home.devices]
        ends = self.variables.sign * self.variables.low, self.variables.sign * self.variables.high
        self._least_net_kw = home.load_kw + self._by_slot(np.minimum(*ends))
        self._most_net_kw = home.load_kw + self._by_slot(np.maximum(*ends))

        self.lossy = [powers for powers in self.powers if powers.device.efficiency < 1]
        self._charging = {powers: self._add_lane(powers.slots) for powers in self.lossy}
        self._import_slots = self._slots_with_a_kink()
        self._imports = self._add_lane(self._import_slots)
        self.kvar_columns = np.empty((0, horizon.slots), np.int64)  # inverter × slot

    def kvar(self, variables: Floats) -> dict[str, Floats]:
        return {}

    def net_kw(self, variables: Floats) -> Floats:
        return self.home.load_kw + self._by_slot(self.variables.sign * variables)

    def power_kw(self, variables: Floats) -> dict[str, Floats]:
        schedule = {}
        for powers in self.powers:
            series = np.zeros(self.horizon.slots)
            series[powers.slots] = variables[powers.columns]
            schedule[self.home.column(powers.device)] = series
        return schedule

    def paid(self, power_kw: evaluation.Powers, price: Floats) -> float:
        """The household's own cost, plus its net power at this price."""
        own = evaluation.own_cost(self.home, power_kw, self.horizon, self.weights)
        return own + float(price @ evaluation.net_kw(self.home, power_kw))

    def spread(self, by_slot: Floats) -> Floats:
        """The gradient of `by_slot · net consumption`."""
        return np.asarray(self.variables.sign * by_slot[self.variables.slots], np.float64)

    def excess(self, constraint: Constraint, variables: Floats) -> Floats:
        """By how much each row lies above its bounds, or with a minus below them."""
        by_slot = self._by_slot(constraint.weights * variables)
        sums: Floats = (np.cumsum(by_slot) if constraint.running else by_slot)[constraint.slots]
        allowed: Floats = sums.clip(constraint.low, constraint.high)
        return sums - allowed

    def own_cost(self) -> tuple[Hessian, Floats]:
        """The devices' costs and the bill, with the gradient at 0."""
        diagonal, to_next, gradient = np.zeros((3, len(self.variables.slots)))
        for powers in self.powers:
            own, cost = powers.columns, powers.device.cost(self.weights)
            # Ramps give 2·BᵀB, where B takes each power from the next and the last from 0.
            diagonal[own] = 2 * cost.on_gap + 4 * cost.on_ramps
            diagonal[own[:1]] = 2 * cost.on_gap + 2 * cost.on_ramps
            to_next[own[:-1]] -= 2 * cost.on_ramps
            gradient[own] -= 2 * cost.on_gap * self._at(powers.slots, cost.aim_kw)
        if tariff := self.home.tariff:
            per_kw = self.weights.bills * self.horizon.step_hours
            buy, sell = per_kw * tariff.import_per_kwh, per_kw * tariff.export_per_kwh
            gradient += self.spread(np.where(self._least_net_kw >= 0, buy, sell))
            gradient[self._imports] = (buy - sell)[self._import_slots]
        return Hessian(diagonal, to_next, np.zeros_like(diagonal)), gradient

    def constraints(self, discharging: Floats) -> list[Constraint]:
        """`discharging` is positive for each power that is assumed to be negative."""
        constraints = [self._connection_constraint(), self._import_constraint()]
        for powers in self.powers:
            if len(powers.slots):
                constraints += self._energy_constraints(powers, discharging[powers.columns])
        return constraints

    def _add_device(self, device: Device) -> Powers:
        low, high = device.range_kw(self.horizon)
        slots = np.flatnonzero(high > low)
        return Powers(device, slots, self._add_lane(slots, low[slots], high[slots], device.sign))

    def _add_lane(
        self,
        slots: Integers,
        low: Floats | float = 0.0,
        high: Floats | float = np.inf,
        sign: float = 0.0,
    ) -> Integers:
        """By default, a positive part."""
        old = self.variables
        if len(slots):
            lane = slots, old.lanes.max(initial=-1) + 1, low, high, sign
            new = zip(old, lane, strict=True)
            self.variables = Variables(*(np.append(a, np.full(len(slots), b)) for a, b in new))
        return len(old.slots) + np.arange(len(slots))

    def _on(self, columns: Integers, weight: Floats | float) -> Floats:
        weights = np.zeros(len(self.variables.slots))
        weights[columns] = weight
        return weights

    def _at(self, slots: Integers, values: Floats | float) -> Floats:
        return np.full(self.horizon.slots, values, np.float64)[slots]

    def _by_slot(self, values: Floats) -> Floats:
        sums = np.bincount(self.variables.slots, values, self.horizon.slots)
        return np.asarray(sums, np.float64)

    def _slots_with_a_kink(self) -> Integers:
        """Where the household may either buy or sell, at different prices."""
        tariff = self.home.tariff
        if tariff is None or not self.weights.bills:
            return np.empty(0, np.int64)
        either_way = (self._least_net_kw < 0) & (self._most_net_kw > 0)
        return np.flatnonzero(either_way & (tariff.import_per_kwh > tariff.export_per_kwh))

    def _connection_constraint(self) -> Constraint:
        rating = self.home.connection_kw
        reachable = (self._least_net_kw < -rating) | (self._most_net_kw > rating)
        slots = np.flatnonzero(reachable & (self._most_net_kw > self._least_net_kw))
        load = self.home.load_kw[slots]
        return Constraint(
            self.variables.sign, slots, -rating - load, rating - load, Rank.CONNECTION
        )

    def _import_constraint(self) -> Constraint:
        slots, uncovered = self._import_slots, self.variables.sign - self._on(self._imports, 1)
        low, high = np.full(len(slots), -np.inf), -self.home.load_kw[slots]
        return Constraint(uncovered, slots, low, high, Rank.PHYSICS)

    def _energy_constraints(self, powers: Powers, discharging: Floats) -> Iterator[Constraint]:
        hours, efficiency = self.horizon.step_hours, powers.device.efficiency
        least = most = self._on(powers.columns, hours)  # what a variable adds to the store
        if efficiency < 1:
            charging = self._on(self._charging[powers], 1)
            slope = np.where(discharging > 0, 1 / efficiency, efficiency)
            least = least / efficiency + charging * hours * (efficiency - 1 / efficiency)
            most = self._on(powers.columns, hours * slope)
            uncovered = self._on(powers.columns, 1) - charging
            zeros = np.zeros(len(powers.slots))
            yield Constraint(uncovered, powers.slots, zeros - np.inf, zeros, Rank.PHYSICS)
        for limit in powers.device.energy_limits():
            slots = powers.slots[-1:] if limit.at_end else powers.slots
            low, high = self._at(slots, limit.low_kwh), self._at(slots, limit.high_kwh)
            unbounded = np.full(len(slots), np.inf)
            lossy = [(least, low, unbounded), (most, -unbounded, high)]
            for weights, floor, ceiling in lossy if efficiency < 1 else [(most, low, high)]:
                if np.isfinite([floor, ceiling]).any():
                    yield Constraint(weights, slots, floor, ceiling, limit.rank, running=True)
