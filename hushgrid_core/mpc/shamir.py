"""Shamir's secret sharing, on a vector of secrets at a time. A cloud's shares are one row."""

import os
from collections.abc import Collection
from functools import lru_cache
from math import prod

import numpy as np

from hushgrid_core.arrays import Elements, Flags
from hushgrid_core.errors import ProtocolError
from hushgrid_core.mpc.field import SEED_BYTES, Combination, random_elements, seeded_elements


def check_points(points: Collection[int], prime: int) -> None:
    """The share at 0 is the secret itself, and two at one point cannot be interpolated."""
    if points and not 0 < min(points) <= max(points) < prime:
        raise ProtocolError("a point that is 0 or outside the field")
    if len(set(points)) < len(points):
        raise ProtocolError("two clouds with the same point")


def split(secrets: Elements, points: tuple[int, ...], threshold: int, prime: int) -> Elements:
    """Any `threshold` rows of the result give the secrets, and fewer are uniformly random."""
    coefficients = random_elements((threshold - 1) * len(secrets), prime)
    polynomials = np.concatenate((secrets, coefficients)).reshape(threshold, len(secrets))
    return _powers(points, threshold, prime)(polynomials)


def split_seeded(
    secrets: Elements, points: tuple[int, ...], threshold: int, prime: int
) -> tuple[list[bytes], Elements]:
    """As in Prio: a fresh seed for each of the first `threshold` − 1 rows, and then the others."""
    check_points(points, prime)
    seeds = [os.urandom(SEED_BYTES) for _ in range(threshold - 1)]
    known = np.array([secrets, *(seeded_elements(seed, len(secrets), prime) for seed in seeds)])
    return seeds, _lagrange((0, *points[: len(seeds)]), points[len(seeds) :], prime)(known)


def interpolate(shares: Elements, points: tuple[int, ...], prime: int, at: int = 0) -> Elements:
    """The polynomials' values at a point. At 0 they are the secrets."""
    values: Elements = _lagrange(points, (at,), prime)(shares)[0]
    return values


def agree(shares: Elements, points: tuple[int, ...], threshold: int, prime: int) -> bool:
    """Whether the spare rows lie on the polynomials through the first `threshold`."""
    if len(points) <= threshold:
        return True
    expected = _lagrange(points[:threshold], points[threshold:], prime)(shares[:threshold])
    return expected.tobytes() == shares[threshold:].tobytes()


def strays(shares: Elements, points: tuple[int, ...], threshold: int, prime: int) -> Flags:
    """For each secret, whether its shares do not `agree`. It takes a spare row."""
    expected = _lagrange(points[:threshold], points[threshold:], prime)(shares[:threshold])
    off: Flags = np.logical_or.reduce(expected != shares[threshold:])
    return off


@lru_cache(maxsize=64)
def _powers(points: tuple[int, ...], threshold: int, prime: int) -> Combination:
    check_points(points, prime)
    return Combination([[point**k for k in range(threshold)] for point in points], prime)


@lru_cache(maxsize=1024)
def _lagrange(points: tuple[int, ...], targets: tuple[int, ...], prime: int) -> Combination:
    def weight(point: int, at: int) -> int:
        return prod((at - x) * pow(point - x, -1, prime) for x in points if x != point)

    return Combination([[weight(point, at) for point in points] for at in targets], prime)
