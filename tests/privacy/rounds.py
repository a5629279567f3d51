"""How much of a neighbour's load one agent can reconstruct from every round that it saw.

`python -m tests.privacy.rounds` prints the figures in docs/design/threat-model.md.

The observer knows the method, the orders, every device, the sun and how loads are distributed. So
it can run the real state machines under the same orders on loads of its own choosing, and fit each
neighbour's load to all the rows that it receives. Each slot of each run is one sample.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from collections import defaultdict
from dataclasses import dataclass, replace
from typing import NamedTuple
from unittest import mock

import numpy as np

from coordinator.planning.iteration_control import IterationControl
from coordinator.planning.outcome import Status
from edge_agent.exchange import decode_answer
from edge_agent.subproblem import Subproblem
from edge_agent.warm_start import SPREAD
from hushgrid.cases import PAPER_CASE
from hushgrid.local.memory import Fleet
from hushgrid_core.io.scenario import read_scenario
from hushgrid_core.model.settings import Sharing
from hushgrid_core.mpc.field import unpack
from hushgrid_core.mpc.fixed_point import Encoding
from hushgrid_core.protocol.rules import orders_from_wire

LOAD_KW, LOAD_SPREAD_KW = 3.0, 0.5  # of each household, in every slot


@dataclass(frozen=True)
class Trial:
    """With several `plans`, all but the first start warm, and half way every forecast changes.

    Two remedies that the product does not use, each as a share of the devices' rating: a fresh
    `offset` once a slot turns congested, and `noise` in every round, which is multiplied by `fade`.
    """

    method: str = "admm"
    batteries: bool = False
    random_start: bool = True
    plans: int = 1
    sun_kw: float = 1.0
    loss: float = 500.0
    runs: int = 20
    offset: float = 0.0
    noise: float = 0.0
    fade: float = 0.8


class Left(NamedTuple):
    """Observer × bus: the best estimate's error, as a share of the load's own spread."""

    converged: np.ndarray
    rounds: np.ndarray
    rounds_taken: int  # by the first plan

    @property
    def gain(self):
        """The most that the rounds take off, for any observer and bus."""
        return np.nanmax(self.converged - self.rounds)


def reconstruct(trial):
    # With one cloud a share is the value, and the agents receive just what they would interpolate.
    scenario = replace(read_scenario(PAPER_CASE, method=trial.method), sharing=Sharing(1, 1))
    scenario, script = replace(scenario, weights=replace(scenario.weights, loss=trial.loss)), {}
    with (
        mock.patch("coordinator.planning.attempt.IterationControl", _scripted(script)),
        mock.patch.object(Subproblem, "offer", _disturbed(trial)),
    ):
        runs = [_run(scenario, trial, seed, script) for seed in range(trial.runs)]
    loads_kw = np.concatenate([loads_kw for loads_kw, _, _ in runs], axis=2)
    lags = (-2, -1, 0, 1, 2) if trial.batteries else (0,)  # only a battery ties slots together
    buses = scenario.public().agents
    left = np.empty((2, len(buses), len(buses)))
    for number, observer in enumerate(buses):
        for kind in (0, 1):
            seen = [_lagged([*run[0][:, number], *run[1 + kind][observer]], lags) for run in runs]
            left[kind, number] = error_left(np.hstack(seen), loads_kw)
        left[:, number, number] = np.nan
    return Left(*left, max(key[1] for key in script[0] if isinstance(key, tuple)) + 1)


def _disturbed(trial):
    offer, random, congested = Subproblem.offer, np.random.default_rng(0), set()

    def disturbed(subproblem, orders):
        share = trial.noise * trial.fade**orders.round
        if trial.offset and orders.congested and subproblem not in congested:
            congested.add(subproblem)
            share += trial.offset
        for own in subproblem._controlled if share and orders.round > 2 else ():
            own.iterate._step += random.normal(0, share * own.home.rating_kw, len(own.home.load_kw))
        return offer(subproblem, orders)

    return disturbed


def _scripted(script):
    """Steers the first run as the coordinator does, and gives later runs the same orders."""

    class Scripted(IterationControl):
        def __init__(self, *arguments, **options):
            super().__init__(*arguments, **options)
            self._played = script.setdefault(script["plan"], {})

        def orders(self, round):
            self._given[round] = self._played.setdefault(round, super().orders(round))
            return self._given[round]

        def hear(self, round, *sums):
            status = super().hear(round, *sums)
            return self._played.setdefault(("status", round), status)

    return Scripted


def _run(scenario, trial, seed, script):
    """Forecast × bus × slot, then by agent the rows of each plan's last check, and all its rows."""
    random, slots = np.random.default_rng(seed), scenario.horizon.slots
    encoding = Encoding.of(scenario.sharing)
    converged, rounds, last_check, orders = defaultdict(list), defaultdict(list), {}, {}

    def tap(sender, recipient, message):
        if message.HasField("brief"):
            last_check[recipient.name] = len(message.brief.reports) + len(message.brief.limits), []
            orders[recipient.name] = message.brief.orders
        if message.HasField("answer"):
            answer, agent = message.answer, recipient.name
            congested, orders[agent] = (
                orders_from_wire(orders[agent]).by_slot(slots).congested,
                answer.orders,
            )
            rows = decode_answer(answer, unpack(answer.shares, encoding.prime), congested, encoding)
            rounds[agent].extend(rows)
            if answer.checked:
                count = last_check[agent][0]
                last_check[agent] = count, rows[-count:]

    fleet = Fleet(scenario, seed, spread=SPREAD * trial.random_start, tap=tap)
    loads_kw = []
    for plan in range(trial.plans):
        if plan in (0, trial.plans // 2):
            homes = [_drawn(home, random, trial) for home in scenario.households]
            at_bus = defaultdict(float)
            for home in homes:
                at_bus[home.bus] += home.load_kw
            loads_kw.append(list(at_bus.values()))
        script["plan"] = plan
        outcome = fleet.plan(replace(scenario, households=tuple(homes)), warm=plan > 0)
        assert outcome.status is Status.OPTIMAL
        if plan + 1 in (trial.plans // 2, trial.plans):
            for agent, (_, rows) in last_check.items():
                converged[agent].extend(rows)
    return np.array(loads_kw), converged, rounds


def _drawn(home, random, trial):
    slots = len(home.load_kw)
    return replace(
        home,
        load_kw=random.normal(LOAD_KW, LOAD_SPREAD_KW, slots),
        pv=tuple(replace(pv, forecast_kw=np.full(slots, trial.sun_kw)) for pv in home.pv),
        batteries=home.batteries if trial.batteries else (),
    )


def _lagged(rows, lags):
    return np.vstack([np.roll(rows, lag, axis=1) for lag in lags])


def error_left(seen, loads_kw):
    """For each bus, under the forecast that is guessed best.

    Dividing by the degrees of freedom gives the error of an observer with unlimited runs.
    """
    seen = seen - seen.mean(axis=1, keepdims=True)
    targets = (loads_kw - loads_kw.mean(axis=2, keepdims=True)).reshape(-1, seen.shape[1]).T
    seen = seen.T / np.maximum(seen.std(axis=1), 1e-30)
    fitted, _, rank, _ = np.linalg.lstsq(seen, targets, rcond=1e-10)
    freedom = len(seen) - rank
    assert freedom > 500, f"{len(seen)} samples are too few for {rank} rows"
    errors = ((targets - seen @ fitted) ** 2).sum(axis=0) / freedom
    return np.sqrt(errors / targets.var(axis=0)).reshape(len(loads_kw), -1).min(axis=0)


TRIALS = {
    "No batteries": Trial(),
    "No batteries, random start off": Trial(random_start=False),
    "Batteries": Trial(batteries=True),
    "Batteries, random start off": Trial(batteries=True, random_start=False),
    "No batteries, 24 plans": Trial(plans=24),
    "Batteries, 6 plans": Trial(batteries=True, plans=6),
    "No batteries, limits bind": Trial(sun_kw=LOAD_KW),
    "The same, with a fresh offset": Trial(sun_kw=LOAD_KW, offset=1),
    "The same, with fading noise": Trial(sun_kw=LOAD_KW, noise=1),
    "The same, fading more slowly": Trial(sun_kw=LOAD_KW, noise=1, fade=0.9),
    "`pgm`, no batteries": Trial("pgm"),
    "`pgm`, no batteries, `loss: 400`": Trial("pgm", loss=400),
    "`pgm`, batteries": Trial("pgm", batteries=True),
}


def main():
    print("| Plans | From converged values | From every round | Largest gain | Rounds |")
    print("|---" * 5 + "|")
    for name, trial in TRIALS.items():
        left = reconstruct(trial)
        shares = np.nanmin(left.converged), np.nanmin(left.rounds), left.gain
        cells = name, *(f"{100 * share:.0f} %" for share in shares), str(left.rounds_taken)
        print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
