"""Cars whose chargers give nothing, or at least a minimum.

That set is not convex. Mean powers would not do, since a limit must hold while cars are on. So a
plan first lets cars draw anything. Each then fixes the slots in which it is on, which leaves a
convex problem again, and the rounds go on to meet every limit with it. Where too many chose one
slot, its price climbs until one of them leaves. Only prices pass between them, as ever.
"""

import math
import random
from dataclasses import dataclass, field, replace

import numpy as np

from edge_agent.qp.solver import HouseholdSolver
from hushgrid_core.arrays import Flags, Floats
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Car, Household
from hushgrid_core.model.settings import Weights

_SLACK_KW = 1e-3
_CARRIER_HOURS = 4  # a car starts about once in this time
_STEADY = 0.1  # of its minimum: a schedule that moves less between two checks can be rounded
_LATEST_ROUND = 30  # and by then it is, steady or not
_ROUNDS_TO_SETTLE = 6  # for prices to show the effect of a move
_MOST_MOVES = 30
_LAST_MOVE_ROUND = 600  # so that a plan whose limits cannot be met still converges
_PATIENCE = (0.02, 0.3)  # of the cap on multipliers: the range of price gaps at which cars move
_HALF_LIFE_ROUNDS = 25  # of that patience
_HOPE = 1.25  # a slot that is not too dear may take this much more than it has


@dataclass(frozen=True, eq=False, repr=False)
class _Slotted(Car):
    """It may draw only in the slots `on`, and there no less than `floor_kw`."""

    on: Flags = field(kw_only=True)
    floor_kw: float = field(kw_only=True)

    def range_kw(self, horizon: Horizon) -> tuple[Floats, Floats]:
        on = self.on.astype(np.float64)
        return on * min(self.floor_kw, self.charge_kw - _SLACK_KW / 10), on * self.charge_kw


class _Choice:
    """One car's slots. Its luck comes from its name, so that a plan repeats."""

    def __init__(self, home: Household, car: Car, horizon: Horizon) -> None:
        self.car, self.name = car, home.column(car)
        self._luck = random.Random(self.name)
        hours = horizon.start.timestamp() / 3600 + horizon.step_hours * np.arange(horizon.slots)
        self._carrier = np.abs(2 * ((hours / _CARRIER_HOURS + self._luck.random()) % 1) - 1)
        others = (d.sign * np.array(d.range_kw(horizon)) for d in home.devices)
        least_kw = home.load_kw + sum(ends.min(axis=0) for ends in others)
        self.on = self._usable = car.plugged_in(horizon) & (
            least_kw + car.min_kw <= home.connection_kw
        )
        self._need_kw = car.need_kwh / horizon.step_hours  # summed over slots
        self._least_kwh = car.min_kw * horizon.step_hours  # of one slot
        self._most = math.ceil(car.need_kwh / self._least_kwh - 1e-9)
        self.fixed = False
        self._before_kw: Floats | None = None
        self._liking = np.zeros(horizon.slots)
        self._moves = self._moved_round = 0
        self._changes = np.zeros(horizon.slots)  # a slot that was tried already comes last
        self._patience = self._draw_patience()

    def slotted(self) -> Car:
        """The need is rounded up to what its slots must give. A gateway stops when it is met."""
        need_kwh = max(self.car.need_kwh, self._least_kwh * int(self.on.sum()) * self.fixed)
        keys = vars(replace(self.car, need_kwh=need_kwh))
        return _Slotted(**keys, on=self.on, floor_kw=self.car.min_kw * self.fixed)

    def is_between(self, power_kw: Floats) -> bool:
        return bool(np.any((power_kw > _SLACK_KW) & (power_kw < self.car.min_kw - _SLACK_KW)))

    def fix(self, round: int, power_kw: Floats, room_kw: Floats) -> bool:
        """Pulse-width modulation, on a carrier that each car shifts. True once it is done."""
        least_kw, before_kw, self._before_kw = self.car.min_kw, self._before_kw, power_kw
        moving = before_kw is None or np.abs(power_kw - before_kw).max() > _STEADY * least_kw
        if moving and round < _LATEST_ROUND:
            return False
        duty = np.minimum(power_kw / least_kw, 1)
        self._liking = duty - self._carrier + (duty > 1 - _SLACK_KW) - (duty < _SLACK_KW)
        order = np.lexsort((-self._liking, room_kw < least_kw, ~self._usable))
        enough = np.searchsorted(
            np.cumsum(self._most_kw(room_kw)[order]), self._need_kw - _SLACK_KW
        )
        count = min(max(int(duty.sum() + _SLACK_KW), int(enough) + 1), self._most)
        self.on = self._usable & np.isin(np.arange(len(order)), order[:count])
        self.fixed, self._moved_round = True, round
        return True

    def move(
        self, round: int, power_kw: Floats, price: Floats, cap: float, room_kw: Floats
    ) -> Flags | None:
        """Better slots, if its dearest is far too dear: one fewer, another for it, or one more."""
        if self._moves >= _MOST_MOVES or round > _LAST_MOVE_ROUND or not (cap and self.on.any()):
            return None
        # A limit that is broken by little has a price that climbs slowly, so patience runs out.
        gap = cap * self._patience * 0.5 ** ((round - self._moved_round) / _HALF_LIFE_ROUNDS)
        on, most_kw = self.on.copy(), self._most_kw(room_kw)
        worst = int(np.argmax(np.where(on, price, -np.inf)))
        cheaper = price < price[worst] - gap
        free = self._usable & ~on & cheaper & (room_kw >= self.car.min_kw)
        on[worst] = False
        hoped_kw = np.where(cheaper, np.minimum(most_kw, _HOPE * power_kw), self.car.min_kw)
        if hoped_kw[on].sum() >= self._need_kw:
            return on
        if not free.any():
            return None
        crowded = power_kw[worst] > self.car.min_kw + _SLACK_KW and not (on & cheaper).any()
        on[worst] = crowded and self.on.sum() < self._most
        on[np.lexsort((price - gap * self._liking / 4, self._changes, ~free))[0]] = True
        return on if most_kw[on].sum() >= min(self._need_kw, most_kw[self.on].sum()) else None

    def take(self, round: int, on: Flags) -> bool:
        if round < self._moved_round + _ROUNDS_TO_SETTLE:
            return False
        self._changes += on != self.on
        self.on, self._moves, self._moved_round = on, self._moves + 1, round
        self._patience = self._draw_patience()
        return True

    def _most_kw(self, room_kw: Floats) -> Floats:
        return np.where(self._usable, room_kw.clip(self.car.min_kw, self.car.charge_kw), 0.0)

    def _draw_patience(self) -> float:
        """It differs from car to car, so that they do not all leave a slot at once."""
        return math.exp(self._luck.uniform(*map(math.log, _PATIENCE)))


class OnOffSolver(HouseholdSolver):
    """For a household without such a car, it is the plain solver."""

    def __init__(
        self, home: Household, horizon: Horizon, weights: Weights, *, reactive: bool = False
    ) -> None:
        self._given, self._reactive = (home, horizon, weights), reactive
        cars = (car for car in home.cars if 0 < car.min_kw <= car.charge_kw)
        self._choices = {car.id: _Choice(home, car, horizon) for car in cars}
        self._start()

    @property
    def is_convex(self) -> bool:
        """If not, a mean of its schedules may ask a charger for less than its minimum."""
        return not self._choices

    @property
    def has_chosen(self) -> bool:
        return any(choice.fixed for choice in self._choices.values())

    def switch(self, round: int, price: Floats, cap: float) -> bool:
        """After a check, at the network's price. True if its schedule may not become the plan."""
        if not self._choices:
            return False
        home, horizon, weights = self._given
        net_kw = np.atleast_2d(self.net_kw)[0]
        if tariff := home.tariff:
            own = np.where(net_kw < 0, tariff.export_per_kwh, tariff.import_per_kwh)
            price = price + weights.bills * horizon.step_hours * own
        power_kw, unsettled, changed = self.power_kw | self.kvar, False, False
        rest_kw = net_kw - sum(power_kw[choice.name] for choice in self._choices.values())
        for choice in self._choices.values():
            others = (each for each in self._choices.values() if each.fixed and each is not choice)
            room_kw = home.connection_kw - rest_kw - sum(o.car.min_kw * o.on for o in others)
            if (
                choice.fixed
                and (on := choice.move(round, power_kw[choice.name], price, cap, room_kw))
                is not None
            ):
                unsettled = True
                changed |= choice.take(round, on)
            elif not choice.fixed and choice.is_between(power_kw[choice.name]):
                unsettled = True
                changed |= choice.fix(round, power_kw[choice.name], room_kw)
        if changed:
            self._start()
            self.resume(power_kw)
        return unsettled

    def _start(self) -> None:
        home, horizon, weights = self._given
        choices = self._choices
        cars = tuple(choices[car.id].slotted() if car.id in choices else car for car in home.cars)
        super().__init__(replace(home, cars=cars), horizon, weights, reactive=self._reactive)
