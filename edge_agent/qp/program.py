"""A household's devices as the variables, constraints and costs of a quadratic program."""

from dataclasses import dataclass

import numpy as np

from edge_agent.qp.quadratic import Constraint, Hessian, Rank, Variables
from hushgrid_core.arrays import Floats, Integers
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Battery, Car, Device, Household, Pv
from hushgrid_core.model.settings import Weights


@dataclass(frozen=True, eq=False, repr=False)
class Powers:
    """One device's variables: its power in the slots where it is free to be other than 0."""

    device: Device
    slots: Integers
    columns: Integers


class Program:
    """The variables are the devices' powers, then the positive parts that the model needs.

    A lossy battery stores `min(η·p, p/η)`. That is concave, so its floor is convex and is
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

        self.lossy = [
            powers
            for powers in self.powers
            if isinstance(powers.device, Battery) and powers.device.efficiency < 1
        ]
        self._charging = {powers: self._add_lane(powers.slots) for powers in self.lossy}
        self._import_slots = self._slots_with_a_kink()
        self._imports = self._add_lane(self._import_slots)

    def net_kw(self, variables: Floats) -> Floats:
        return self.home.load_kw + self._by_slot(self.variables.sign * variables)

    def power_kw(self, variables: Floats) -> dict[str, Floats]:
        schedule = {}
        for powers in self.powers:
            series = np.zeros(self.horizon.slots)
            series[powers.slots] = variables[powers.columns]
            schedule[self.home.column(powers.device)] = series
        return schedule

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
        """Curtailment, degradation and the bill, with the gradient at 0."""
        diagonal, to_next, gradient = np.zeros((3, len(self.variables.slots)))
        for powers in self.powers:
            own = powers.columns
            if isinstance(powers.device, Pv):
                diagonal[own] = 2 * self.weights.curtailment
                gradient[own] = -2 * self.weights.curtailment * self.variables.high[own]
            elif isinstance(powers.device, Battery):
                # 2δ·BᵀB, where B takes each power from the next and the last from 0.
                diagonal[own] = 4 * self.weights.degradation
                diagonal[own[:1]] = 2 * self.weights.degradation
                to_next[own[:-1]] = -2 * self.weights.degradation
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
            if isinstance(powers.device, Battery) and len(powers.slots):
                constraints += self._battery_constraints(
                    powers.device, powers, discharging[powers.columns]
                )
            elif isinstance(powers.device, Car) and len(powers.slots):
                energy = self._on(powers.columns, self.horizon.step_hours)
                need = np.array([powers.device.need_kwh])
                constraints.append(
                    Constraint(energy, powers.slots[-1:], need, need, Rank.WISH, running=True)
                )
        return constraints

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
        sign = -1.0 if isinstance(device, Pv) else 1.0
        return Powers(device, slots, self._add_lane(slots, low[slots], high[slots], sign))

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

    def _battery_constraints(
        self, battery: Battery, powers: Powers, discharging: Floats
    ) -> list[Constraint]:
        slots, hours, efficiency = powers.slots, self.horizon.step_hours, battery.efficiency
        unbounded = np.full(len(slots), np.inf)
        least = most = self._on(powers.columns, hours)  # what a variable adds to the store
        constraints = []
        if efficiency < 1:
            charging = self._on(self._charging[powers], 1)
            slope = np.where(discharging > 0, 1 / efficiency, efficiency)
            least = least / efficiency + charging * hours * (efficiency - 1 / efficiency)
            most = self._on(powers.columns, hours * slope)
            uncovered = self._on(powers.columns, 1) - charging
            constraints.append(
                Constraint(uncovered, slots, -unbounded, np.zeros(len(slots)), Rank.PHYSICS)
            )

        def between(low_kwh: float, high_kwh: float, rank: Rank) -> list[Constraint]:
            low, high = (np.full(len(slots), kwh - start) for kwh in (low_kwh, high_kwh))
            if efficiency == 1:
                return [Constraint(most, slots, low, high, rank, running=True)]
            return [
                Constraint(least, slots, low, unbounded, rank, running=True),
                Constraint(most, slots, -unbounded, high, rank, running=True),
            ]

        # A battery that starts outside its range may not stray further, and should return.
        start, floor, ceiling = battery.initial_kwh, battery.min_kwh, battery.capacity_kwh
        constraints += between(min(start, floor), max(start, ceiling), Rank.PHYSICS)
        if not floor <= start <= ceiling:
            constraints += between(floor, ceiling, Rank.RESERVE)
        if battery.final_kwh > floor:
            gain = np.array([battery.final_kwh - start])
            constraints.append(
                Constraint(least, slots[-1:], gain, unbounded[:1], Rank.WISH, running=True)
            )
        return constraints
