"""From the conductors of an element in the OpenDSS engine to phases and sequence impedances."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from hushgrid_core.arrays import Flags, Integers, Phasors

_LETTERS = {1: "a", 2: "b", 3: "c"}


def letters(nodes: Iterable[int]) -> str:
    """The phases among some nodes. Node 0 is the earth, and those from 4 on are neutrals."""
    return "".join(dict.fromkeys(_LETTERS.get(node, "") for node in nodes))


def nodes_of(element: Any) -> Integers:
    """Terminal × conductor."""
    return np.reshape(element.NodeOrder, (element.NumTerminals, element.NumConductors))


def without_neutrals(ohms: Phasors, live: Flags, nodes: Integers) -> Phasors:
    """Between the live conductors, with the way back through the others folded in.

    A neutral that is earthed at both ends shares the current with the earth. Any other takes all.
    """
    neutrals = np.flatnonzero(~live & ~np.isin(nodes, list(_LETTERS)).all(axis=0)).tolist()
    if insulated := [wire for wire in neutrals if nodes[:, wire].any()]:
        neutrals.remove(back := insulated[0])
        ohms = ohms - ohms[[back]] - ohms[:, [back]] + ohms[back, back]
    kept, count = [*np.flatnonzero(live), *neutrals], int(live.sum())
    siemens = np.linalg.inv(ohms[np.ix_(kept, kept)])[:count, :count]
    return np.asarray(np.linalg.inv(siemens), complex)


def sequence_ohms(ohms: Phasors) -> tuple[complex, complex]:
    """Positive and zero, of two or three phases that are taken as transposed."""
    own, between = ohms.diagonal().mean(), ohms[~np.eye(len(ohms), dtype=bool)].mean()
    return complex(own - between), complex(own + 2 * between)
