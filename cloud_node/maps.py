"""A layout's matrices as maps on shares.

They follow from public data alone, so the last of each is kept: for a second attempt with the same
roster, and for the other clouds of a run in one process. Each caller gets a copy to hold shares in.
"""

from copy import copy
from functools import lru_cache

from cloud_node import matrices
from cloud_node.share_map import ShareMap
from hushgrid_core.encoding import Encoding
from hushgrid_core.layout import Layout
from hushgrid_core.settings import Method


def check_map(layout: Layout) -> ShareMap:
    return copy(_check_map(layout))


def round_map(layout: Layout, active: tuple[int, ...], stiffness: float) -> tuple[ShareMap, bytes]:
    """With its digest."""
    share_map, digest = _round_map(layout, active, stiffness)
    return copy(share_map), digest


@lru_cache(maxsize=1)
def _check_map(layout: Layout) -> ShareMap:
    encoding = Encoding.of(layout.case.sharing)
    return ShareMap(matrices.check_matrix(layout), encoding, layout.moving_reports)


@lru_cache(maxsize=1)
def _round_map(layout: Layout, active: tuple[int, ...], stiffness: float) -> tuple[ShareMap, bytes]:
    bounds = [layout.bounds[index] for index in active]
    if layout.case.solver.method is Method.ADMM:
        matrix = matrices.admm_matrix(layout, bounds, stiffness)
    else:
        matrix = matrices.pgm_matrix(layout, bounds, layout.cost_unit)
    moving = len(active) + layout.moving_reports
    share_map = ShareMap(matrix, Encoding.of(layout.case.sharing), moving)
    return share_map, share_map.digest()
