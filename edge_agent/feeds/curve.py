"""A power or a price over time, in steps of any length and with gaps."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from hushgrid_core.arrays import Floats
from hushgrid_core.model.horizon import Horizon


class Span(NamedTuple):
    """In Unix time."""

    start_s: float
    end_s: float
    value: float


@dataclass(frozen=True, eq=False, repr=False)
class Curve:
    """`values` hold between the `edges_s`, and are NaN in a gap."""

    edges_s: Floats
    values: Floats

    @classmethod
    def of(cls, spans: Iterable[Span]) -> Self:
        """Where spans overlap, the one that is listed first counts."""
        table = np.array(list(spans), dtype=float).reshape(-1, 3)[::-1]
        edges_s = np.array(sorted(set(table[:, :2].flat)))  # np.unique would load 1.3 MiB more
        values = np.full(max(len(edges_s) - 1, 0), np.nan)
        for (first, last), value in zip(
            edges_s.searchsorted(table[:, :2]), table[:, 2], strict=True
        ):
            values[first:last] = value
        return cls(edges_s, values)

    def spans(self) -> list[Span]:
        edges_s = self.edges_s.tolist()
        steps = map(Span, edges_s, edges_s[1:], self.values.tolist())
        return [span for span in steps if not np.isnan(span.value)]

    def means(self, edges_s: Floats) -> Floats:
        """Between each two of these edges; NaN unless all of that time is covered."""
        if not self.values.size:
            return np.full(len(edges_s) - 1, np.nan)

        def integral(values: Floats) -> Floats:
            totals = np.append(0.0, np.cumsum(values * np.diff(self.edges_s)))
            return np.asarray(np.diff(np.interp(edges_s, self.edges_s, totals)))

        seconds = np.diff(edges_s)
        covered = integral(np.isfinite(self.values).astype(float)) > seconds - 0.5
        return np.where(covered, integral(np.nan_to_num(self.values)) / seconds, np.nan)


def edges_of(horizon: Horizon) -> Floats:
    return horizon.start.timestamp() + 60.0 * horizon.step_minutes * np.arange(horizon.slots + 1)


def minutes_of(horizon: Horizon) -> Floats:
    """The middle of every minute, in a row for each slot."""
    into_s = 60.0 * (np.arange(horizon.step_minutes) + 0.5)
    return np.asarray(edges_of(horizon)[:-1, None] + into_s)
