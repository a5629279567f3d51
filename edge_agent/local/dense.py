"""Minimises with daqp, an active-set method on dense matrices.

From the last answer it takes a fraction of a millisecond. But each new Hessian takes time cubic in
the number of variables, and memory is quadratic.
"""

from collections.abc import Sequence
from functools import cached_property

import daqp
import numpy as np

from edge_agent.local.quadratic import Curvature, Rule, Variables
from hushgrid_core.arrays import Floats, Integers

_UNBOUNDED = 1e30  # daqp's infinity


class Dense:
    """After the variables comes an excess for each row of a soft rule."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._model: daqp.Model | None = None
        self._rules: Sequence[Rule] = ()
        self._curvature: Curvature | None = None

    def minimise(
        self, rules: Sequence[Rule], curvature: Curvature, gradient: Floats
    ) -> Floats | None:
        answer, status = gradient, -1
        if self._model:
            self._model.update(
                H=None if curvature is self._curvature else self._hessian(curvature),
                f=gradient,
                A=None if rules is self._rules else self._matrix(rules),
            )
            answer, _, status, _ = self._model.solve()
        if status < 1:
            answer, status = self._from_cold(rules, curvature, gradient)
        self._rules, self._curvature = rules, curvature
        return answer if status >= 1 else None

    def _from_cold(
        self, rules: Sequence[Rule], curvature: Curvature, gradient: Floats
    ) -> tuple[Floats, int]:
        own, count = self._variables, len(gradient)
        soft = np.flatnonzero(np.concatenate([np.full(len(r.slots), r.soft) for r in rules]))
        hessian, matrix = self._hessian(curvature), self._matrix(rules)
        if len(soft):
            hessian, matrix = (
                np.pad(hessian, (0, len(soft))),
                np.pad(matrix, ((0, 0), (0, len(soft)))),
            )
            excesses = count + np.arange(len(soft))
            hessian[excesses, excesses], matrix[soft, excesses] = 1, -1
        free = np.full(len(soft), np.inf)
        low = np.concatenate([own.low, -free, *(rule.low for rule in rules)])
        high = np.concatenate([own.high, free, *(rule.high for rule in rules)])
        model = daqp.Model()
        model.setup(
            hessian,
            np.append(gradient, np.zeros(len(soft))),
            matrix,
            np.minimum(high, _UNBOUNDED),
            np.maximum(low, -_UNBOUNDED),
        )
        answer, _, status, _ = model.solve()
        self._model = model if status >= 1 and not len(soft) else None
        return answer[:count], status

    @cached_property
    def _in_one_slot(self) -> tuple[Integers, ...]:
        return np.nonzero(self._variables.slots[:, None] == self._variables.slots)

    def _hessian(self, curvature: Curvature) -> Floats:
        sign, (rows, columns) = self._variables.sign, self._in_one_slot
        hessian = np.zeros((len(sign),) * 2)
        hessian[rows, columns] = (curvature.on_net * sign)[rows] * sign[columns]
        each = np.arange(len(sign))
        hessian[each, each] += curvature.diagonal
        hessian[each[:-1], each[1:]] += curvature.to_next[:-1]
        hessian[each[1:], each[:-1]] += curvature.to_next[:-1]
        return hessian

    def _matrix(self, rules: Sequence[Rule]) -> Floats:
        def rows(rule: Rule) -> Floats:
            counts = np.less_equal if rule.running else np.equal
            return np.where(counts(self._variables.slots, rule.slots[:, None]), rule.weights, 0.0)

        return np.concatenate([rows(rule) for rule in rules])
