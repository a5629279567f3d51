"""What a cloud has computed in one round, to be cut up among the agents."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from hushgrid_core.arrays import Elements, Integers
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.mpc.field import WORD_BYTES, pack, total

# The shares, exponents and congested exponents of some rows, as in an Answer message.
Cut = tuple[bytes, bytes, bytes]


class Product:
    """A map's output, packed once for all its recipients."""

    def __init__(
        self, shares: Elements, exponents: Integers, congested: Integers | None = None
    ) -> None:
        self._shares, self._exponents = pack(shares), exponents.astype("<i2").tobytes()
        self._congested = b"" if congested is None else congested.astype("<i2").tobytes()
        self._row_bytes = WORD_BYTES * shares.shape[1]

    def cut(self, rows: range, offset: int = 0) -> Cut:
        first, last, size = rows.start + offset, rows.stop + offset, self._row_bytes
        pairs = slice(2 * first, 2 * last)
        return (
            self._shares[first * size : last * size],
            self._exponents[pairs],
            self._congested[pairs],
        )


class Products(NamedTuple):
    steps: Product
    checks: Product | None  # in a round with a check
    sweep: Product | None  # likewise, by phase
    sweep_rows: Mapping[str, range]  # by agent
    limit_prices: Product | None  # in one with a proof, if any limit is active
    meters: Mapping[str, Cut]  # likewise, by device's agent

    def cuts(
        self, agent: str, coupling: Coupling, active_rows: Mapping[str, range], round: int
    ) -> list[Cut]:
        """The rows that are for this agent, in the order of an Answer message."""
        member = coupling.members[agent]
        cuts = [self.steps.cut(member.reports)] if member.moving else []
        if rows := active_rows.get(agent):
            cuts.append(self.steps.cut(rows, coupling.moving_reports))
        if self.checks:
            if member.moving or round == 1:
                cuts.append(self.checks.cut(member.reports, 1 + len(coupling.bounds)))
            cuts.append(self.checks.cut(member.limits, 1))
        if self.sweep and agent in self.sweep_rows:
            cuts.append(self.sweep.cut(self.sweep_rows[agent]))
        if self.limit_prices and member.moving:
            cuts.append(self.limit_prices.cut(member.reports))
        if agent in self.meters:
            cuts.append(self.meters[agent])
        return cuts


def meter_cuts(coupling: Coupling, homes: Collection[str], reports: Elements) -> dict[str, Cut]:
    """For each device's agent in these homes, the sum of its home's reports, with exponent 0."""
    rows_of, prime = {home: list[int]() for home in homes}, coupling.case.sharing.prime
    for row, report in enumerate(coupling.reports):
        if not report.reactive:
            rows_of.get(report.households[0], []).append(row)
    return {
        coupling.reports[row].agent: (pack(total(reports[rows], prime)), bytes(2), b"")
        for rows in rows_of.values()
        for row in rows
        if row < coupling.moving_reports
    }
