"""Minimises with daqp, an active-set method on dense matrices.

From the last answer it takes a fraction of a millisecond. But each new Hessian takes time cubic in
the number of variables, and memory is quadratic.
"""

from collections.abc import Sequence
from functools import cached_property

import daqp
import numpy as np

from edge_agent.qp.quadratic import Constraint, Hessian, Variables
from hushgrid_core.arrays import Floats, Integers

_UNBOUNDED = 1e30  # daqp's infinity


class ActiveSet:
    """After the variables comes an excess for each row of a soft constraint."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self._model: daqp.Model | None = None
        self._constraints: Sequence[Constraint] = ()
        self._hessian: Hessian | None = None

    def minimise(
        self, constraints: Sequence[Constraint], hessian: Hessian, gradient: Floats
    ) -> Floats | None:
        answer, status = gradient, -1
        if self._model:
            self._model.update(
                H=None if hessian is self._hessian else self._dense(hessian),
                f=gradient,
                A=None if constraints is self._constraints else self._matrix(constraints),
            )
            answer, _, status, _ = self._model.solve()
        if status < 1:
            answer, status = self._from_cold(constraints, hessian, gradient)
        self._constraints, self._hessian = constraints, hessian
        return answer if status >= 1 else None

    def _from_cold(
        self, constraints: Sequence[Constraint], hessian: Hessian, gradient: Floats
    ) -> tuple[Floats, int]:
        own, count = self._variables, len(gradient)
        soft = np.flatnonzero(np.concatenate([np.full(len(r.slots), r.soft) for r in constraints]))
        dense, matrix = self._dense(hessian), self._matrix(constraints)
        if len(soft):
            dense, matrix = (
                np.pad(dense, (0, len(soft))),
                np.pad(matrix, ((0, 0), (0, len(soft)))),
            )
            excesses = count + np.arange(len(soft))
            dense[excesses, excesses], matrix[soft, excesses] = 1, -1
        free = np.full(len(soft), np.inf)
        low = np.concatenate([own.low, -free, *(constraint.low for constraint in constraints)])
        high = np.concatenate([own.high, free, *(constraint.high for constraint in constraints)])
        model = daqp.Model()
        model.setup(
            dense,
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

    def _dense(self, hessian: Hessian) -> Floats:
        sign, (rows, columns) = self._variables.sign, self._in_one_slot
        dense = np.zeros((len(sign),) * 2)
        dense[rows, columns] = (hessian.on_net * sign)[rows] * sign[columns]
        each = np.arange(len(sign))
        dense[each, each] += hessian.diagonal
        dense[each[:-1], each[1:]] += hessian.to_next[:-1]
        dense[each[1:], each[:-1]] += hessian.to_next[:-1]
        return dense

    def _matrix(self, constraints: Sequence[Constraint]) -> Floats:
        def rows(constraint: Constraint) -> Floats:
            counts = np.less_equal if constraint.running else np.equal
            return np.where(
                counts(self._variables.slots, constraint.slots[:, None]), constraint.weights, 0.0
            )

        return np.concatenate([rows(constraint) for constraint in constraints])
