"""Limits that never bind slow every round, so each takes part only once it is seen broken."""

import math
from collections.abc import Collection

import numpy as np

from hushgrid_core.arrays import Integers
from hushgrid_core.methods.admm.tuning import TUNING
from hushgrid_core.methods.orders import Orders
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.limits import LimitKind


class ActiveLimits:
    """`carried` names those that the last plan ended with."""

    def __init__(self, coupling: Coupling, carried: Collection[str]) -> None:
        self._coupling, case = coupling, coupling.case
        usable = {index: bound for index, bound in enumerate(coupling.bounds) if bound.reach}
        self._permanent = {  # the meters that keep a bill, which join after round 1
            index
            for index, bound in usable.items()
            if bound.limit.kind is LimitKind.METER and case.weights.bills
        }
        self._active = {n for n, bound in usable.items() if bound.name in carried}
        self._dropped: set[int] = set()

    @property
    def names(self) -> frozenset[str]:
        return frozenset(self._coupling.bounds[index].name for index in self._active)

    def after(self, before: Orders | None) -> tuple[int, ...]:
        """For the round after these orders. A limit joins after a check, and starts from it."""
        active = (
            self._active
            if before is None or before.check
            else self._active.intersection(before.active)
        )
        bounds = self._coupling.bounds
        firsts = [index for index in active if not bounds[index].second]
        return tuple(
            sorted([*firsts, *(index + 1 for index in firsts if bounds[index].ampacity_kva)])
        )

    def are_complete(self, given: Orders) -> bool:
        return self._permanent.issubset(given.active)

    def revise(self, counts: Integers, given: Orders) -> None:
        """`counts` are those of a Check under these orders."""
        bounds, chosen = self._coupling.bounds, list[int]()
        worst_first = np.argsort(-counts[:, 0], kind="stable")[: np.count_nonzero(counts[:, 0])]
        for index in worst_first.tolist():
            if index in self._active or not bounds[index].reach:
                continue
            if bounds[index].limit.kind is LimitKind.METER:
                self._active.add(index)
            elif len(chosen) < TUNING.new_limits and not any(
                self._are_alike(index, n) for n in chosen
            ):
                chosen.append(index)
        self._active.update(chosen, self._permanent)
        if given.round >= TUNING.drop_from_round:
            slack = {index for index in given.active if not counts[index].any()}
            slack -= self._permanent | self._dropped
            self._active -= slack
            self._dropped |= slack  # only once, so that no limit comes and goes for ever

    def _are_alike(self, index: int, other_index: int) -> bool:
        one, other = self._coupling.bounds[index], self._coupling.bounds[other_index]
        overlap = math.fsum(self._coupling.households * one.weights * other.weights)
        return overlap**2 >= TUNING.parallel * one.reach * other.reach
