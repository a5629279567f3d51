"""Small public cases, written out or drawn at random."""

from datetime import UTC, datetime

import numpy as np

from hushgrid_core.model.feeder import Feeder, Line
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import Connection, PublicCase
from hushgrid_core.model.settings import Aggregation, Weights

SHARED_CASES = (
    "ieee13",
    "ieee13-overloaded",
    "rural1",
    "semiurb4",
    "rural3",
    "rural2-voltage",
    "european-lv",
    "town-1000",
)


def public_case(lines, homes=None, *, loss=1.0, voltage_pu=None, **settings):
    """The root is b0. Without `homes`, every other bus has one household with a device."""
    if homes is None:
        homes = [Connection(f"h{line.bus[1:]}", line.bus, controllable=True) for line in lines]
    return PublicCase(
        Feeder("b0", 0.4, tuple(lines), voltage_pu=voltage_pu),
        Horizon(datetime(2026, 6, 16, tzinfo=UTC), 30, 2),
        tuple(homes),
        Weights(loss=loss),
        **settings,
    )


def chain(buses, **limits):
    return [Line(f"b{n}", f"b{n + 1}", 0.01, **limits) for n in range(buses)]


def random_case(seed, voltage_pu=None):
    """Switches, empty buses, shared buses and clusters that span buses all occur."""
    random = np.random.default_rng(seed)
    aggregation = list(Aggregation)[seed % 3]
    lines = [
        Line(
            f"b{random.integers(max(bus - 4, 0), bus)}",
            f"b{bus}",
            r_ohm=float(random.choice([0, 0.01, 0.02, 0.02, 0.03, 0.05])),
            x_ohm=float(random.choice([0, 0.01, 0.03])),
            max_kw=float(random.choice([15, 40, np.inf])),
        )
        for bus in range(1, random.integers(4, 14))
    ]
    homes = []
    for number in range(random.integers(2, 13)):
        devices = ("pv1",) if random.random() < 0.5 else ()
        homes.append(
            Connection(
                f"h{number}",
                f"b{random.integers(0, len(lines) + 1)}",
                cluster=f"c{random.integers(3)}" if random.random() < 0.4 else None,
                connection_kw=10.0,
                controllable=bool(devices),
                devices=devices if aggregation is Aggregation.DER else (),
            )
        )
    loss = float(random.random() < 0.8)
    return public_case(lines, homes, loss=loss, voltage_pu=voltage_pu, aggregation=aggregation)
