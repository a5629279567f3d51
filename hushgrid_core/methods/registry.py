"""Each method, by its name in `solver.method`."""

from hushgrid_core.methods.admm.algorithm import Admm
from hushgrid_core.methods.base import Algorithm
from hushgrid_core.methods.pgm import Pgm
from hushgrid_core.model.settings import Method

ALGORITHMS: dict[Method, type[Algorithm]] = {Method.ADMM: Admm, Method.PGM: Pgm}
