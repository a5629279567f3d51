"""The public choices that shape a plan."""

from dataclasses import dataclass
from enum import StrEnum

MAX_CLOUDS = 16
MAX_BASE = 2**16
MAX_SLOTS = 2016
MAX_STEP_MINUTES = 1440
MAX_HOUSEHOLDS = 20_000
MAX_LINES = 20_000
MAX_REPORTS = 5_000  # in one plan: a cloud holds a weight for each pair
MAX_ROUNDS = 100_000

# A limit counts as met within these.
LINE_TOLERANCE_KW = 0.05
VOLTAGE_TOLERANCE_PU = 1e-4
CURRENT_TOLERANCE = 0.001  # of `max_a`
DEVICE_TOLERANCE_KW = 0.002  # or kWh


class Aggregation(StrEnum):
    BUS = "bus"
    DER = "der"
    CLUSTER = "cluster"


class Method(StrEnum):
    ADMM = "admm"
    PGM = "pgm"


class Points(StrEnum):
    FIXED = "fixed"
    RANDOM = "random"


@dataclass(frozen=True)
class Weights:
    loss: float = 0.0
    curtailment: float = 0.0
    degradation: float = 0.0
    bills: float = 0.0


@dataclass(frozen=True)
class Sharing:
    """Values lie within ±base^magnitude, in steps of base^-resolution. None fits the prime."""

    clouds: int = 4
    threshold: int = 3
    prime: int = 2**61 - 1
    base: int = 2
    magnitude: int | None = None
    resolution: int | None = None
    points: Points = Points.FIXED


@dataclass(frozen=True)
class Solver:
    """`max_rounds` of None is the method's own default. The steps apply to `pgm` alone."""

    method: Method = Method.ADMM
    max_rounds: int | None = None
    pv_step: float = 2.3
    battery_step: float = 1.8
    dual_step: float = 0.0005


@dataclass(frozen=True)
class EnvelopePolicy:
    """With `fallback`, a gateway that has no plan holds a public envelope."""

    fallback: bool = False
