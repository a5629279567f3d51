"""Solves a household's program again and again, each time from the last answer."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from edge_agent.qp.active_set import ActiveSet
from edge_agent.qp.interior_point import InteriorPoint
from edge_agent.qp.least_cost import LeastCost
from edge_agent.qp.program import Program
from edge_agent.qp.quadratic import Constraint, Hessian, Minimiser, Variables
from edge_agent.qp.reactive import ReactiveProgram
from hushgrid_core.arrays import Floats
from hushgrid_core.errors import ServiceError
from hushgrid_core.model.der.base import Rank
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Household
from hushgrid_core.model.settings import Solver, Weights

MOST_DENSE_VARIABLES = 600  # beyond this, a new Hessian would take seconds
# The kW or kWh left around constraints that give way, until they have an inside.
_MARGINS = 1e-5, 1e-4, 1e-3
_MOST_STEPS = 10
_IDLE_KW = 1e-3  # a battery this near 0 has no direction

# Cars and positive parts have no curvature of their own. A faint pull towards the last answer
# makes the program strictly convex and vanishes on convergence. Relative to the stiffness:
_PULL_ON_POWERS = 1e-4
_PULL_ON_POSITIVE_PARTS = 1e-2


class HouseholdSolver:
    """Holds one household's current schedule, which always meets its devices' limits.

    No matrix that goes to BLAS is large enough for its threads, so the numbers repeat bit for bit.
    """

    def __init__(
        self, home: Household, horizon: Horizon, weights: Weights, *, reactive: bool = False
    ) -> None:
        """If `reactive`, every net power, target and price has a second row, for the kvar drawn."""
        self._reactive = reactive
        self._program = program = (ReactiveProgram if reactive else Program)(home, horizon, weights)
        self._own, self._own_gradient = program.own_cost()
        sign = program.variables.sign
        self._variables = np.where(sign < 0, program.variables.high, 0.0)
        self._is_power = sign != 0
        self._faint_pull = np.where(self._is_power, _PULL_ON_POWERS, _PULL_ON_POSITIVE_PARTS)
        self._discharging = np.zeros(len(sign))
        self._constraints = program.constraints(self._discharging)
        self._margins = iter(_MARGINS)
        # Either can get stuck where there is next to no room, and the other then takes over.
        self._kinds: list[Callable[[Variables], Minimiser]] = [ActiveSet, InteriorPoint]
        if len(sign) > MOST_DENSE_VARIABLES:
            self._kinds.reverse()
        self._minimiser = self._kinds[0](program.variables)
        self._hessian: Hessian | None = None
        self._stiffness: Floats | None = None  # that it was made for
        # A lone PV has nothing that ties its slots together, so each is solved by itself.
        ruled = any(len(constraint.slots) for constraint in self._constraints)
        tied = ruled or len(home.devices) > 1 or self._own.to_next.any()
        self._separable = not len(sign) or not tied
        self._least: LeastCost | None = None

    @property
    def net_kw(self) -> Floats:
        net_kw = self._program.net_kw(self._variables)
        return np.array([net_kw, self._drawn_kvar]) if self._reactive else net_kw

    @property
    def kvar(self) -> dict[str, Floats]:
        return self._program.kvar(self._variables)

    @property
    def _drawn_kvar(self) -> Floats:
        drawn: Floats = self._variables[self._program.kvar_columns].sum(axis=0)
        return drawn

    @property
    def power_kw(self) -> dict[str, Floats]:
        return self._program.power_kw(self._variables)

    def resume(self, power_kw: Mapping[str, Floats]) -> None:
        """Before the first step: start from an earlier schedule, and its batteries' directions."""
        program = self._program
        for powers in program.powers:
            if (earlier := power_kw.get(program.home.column(powers.device))) is not None:
                self._variables[powers.columns] = earlier[powers.slots]
        for name, columns in zip(self.kvar, program.kvar_columns, strict=True):
            self._variables[columns] = -power_kw.get(name, 0.0)
        self.adopt_directions()

    def approach(self, target_kw: Floats, stiffness: Floats) -> Floats:
        """Minimise own cost + Σ stiffness/2·(net − target)², and return the net: a step of `admm`.

        It is far quicker while the stiffness stays the very same array.
        """
        program, anchor, kvar = self._program, self._variables, self._program.kvar_columns
        if self._reactive:
            # Each inverter answers for an equal part of the gap, which keeps their terms apart.
            (target_kw, target_kvar), anchor = target_kw, anchor.copy()
            anchor[kvar] += (target_kvar - self._drawn_kvar) / max(len(kvar), 1)
        if self._hessian is None or stiffness is not self._stiffness:
            self._stiffness, on_net = stiffness, stiffness[program.variables.slots]
            self._pull = on_net * self._faint_pull
            self._pull[kvar] = len(kvar) * stiffness
            self._hessian = Hessian(self._own.diagonal + self._pull, self._own.to_next, on_net)
        towards_target = program.spread(stiffness * (program.home.load_kw - target_kw))
        gradient = self._own_gradient + towards_target - self._pull * anchor
        self._minimise(self._hessian, gradient)
        return self.net_kw

    def descend(self, price: Floats, steps: Solver) -> float:
        """Take one projected gradient step: the local step of `pgm`.

        Returns the step's squared length over the step size.
        """
        program, before = self._program, self._variables
        pull = np.where(self._is_power, 1.0, _PULL_ON_POSITIVE_PARTS) / steps.battery_step
        pull[program.variables.sign < 0] = pull[program.kvar_columns] = 1 / steps.pv_step
        if self._hessian is None or not np.array_equal(self._hessian.diagonal, pull):
            self._hessian = Hessian.of_pull(pull)
        own = self._own.slope(before, self._own_gradient)
        if self._reactive:
            price, own[program.kvar_columns] = price
        self._minimise(self._hessian, own + program.spread(price) - pull * before)
        return float(np.sum((pull * (self._variables - before) ** 2)[self._is_power]))

    def regret(self, power_kw: Mapping[str, Floats], price: Floats) -> float:
        """After `approach`: the most that any schedule could save on this one, at this price."""
        if self._least is None:
            assert self._stiffness is not None
            kinds = () if self._separable else self._kinds
            self._least = LeastCost(self._program, kinds, float(self._stiffness.min()))
        least = self._least.at(price, self._constraints, self._variables)
        return self._program.paid(power_kw, price) - least

    def adopt_directions(self) -> bool:
        """Assume that each lossy battery keeps the direction it now has. True if any changed.

        The current schedule stays allowed, so this can only lower the cost.
        """
        changed = False
        for powers in self._program.lossy:
            power, assumed = self._variables[powers.columns], self._discharging[powers.columns]
            actual = np.where(np.abs(power) > _IDLE_KW, power < 0, assumed)
            changed |= bool(np.any(actual != assumed))
            self._discharging[powers.columns] = actual
        if changed:
            constraints = zip(
                self._constraints, self._program.constraints(self._discharging), strict=True
            )
            self._constraints = [
                replace(constraint, weights=new.weights) for constraint, new in constraints
            ]
        return changed

    def _minimise(self, hessian: Hessian, gradient: Floats) -> None:
        answer: Floats | None
        if self._separable:
            answer = -gradient / (hessian.diagonal + hessian.on_net)
        else:
            while (
                answer := self._minimiser.minimise(self._constraints, hessian, gradient)
            ) is None:
                self._give_way()
        bounds = self._program.variables
        self._variables = np.minimum(np.maximum(answer, bounds.low), bounds.high)

    def _give_way(self) -> None:
        """Widen the constraints that cannot hold by as little as possible, rank by rank."""
        margin = next(self._margins, None)
        if margin is None:
            raise ServiceError("the local solver failed")
        self._constraints, self._least = self._program.constraints(self._discharging), None
        for rank in sorted({r.rank for r in self._constraints if len(r.slots)} - {Rank.PHYSICS}):
            excess = np.empty(0)
            for _ in range(_MOST_STEPS):
                before, excess = excess, self._lessen_excess(rank)
                steady = len(before) and np.abs(excess - before).max() < _MARGINS[0]
                if not self.adopt_directions() and steady:
                    break
            self._constraints = [
                self._widened(r, margin) if r.rank == rank else r for r in self._constraints
            ]
        self._minimiser = self._kinds[-1 if margin == _MARGINS[-1] else 0](self._program.variables)

    def _lessen_excess(self, rank: Rank) -> Floats:
        """One proximal step towards the least squared excess of this rank's constraints."""
        constraints = [
            replace(constraint, soft=constraint.rank == rank)
            for constraint in self._constraints
            if constraint.rank <= rank
        ]
        pull = np.full(len(self._variables), _PULL_ON_POWERS * self._program.horizon.step_hours**2)
        hessian = Hessian.of_pull(pull)
        for kind in self._kinds:
            minimiser = kind(self._program.variables)
            answer = minimiser.minimise(constraints, hessian, -pull * self._variables)
            if answer is not None:
                self._variables = answer
                return np.concatenate(
                    [self._program.excess(r, answer) for r in constraints if r.soft]
                )
        raise ServiceError("the local solver failed")

    def _widened(self, constraint: Constraint, margin: float) -> Constraint:
        excess = self._program.excess(constraint, self._variables)
        low, high = constraint.low + np.minimum(excess, 0), constraint.high + np.maximum(excess, 0)
        return replace(constraint, low=low - margin, high=high + margin)
