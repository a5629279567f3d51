"""A cloud's part in the envelopes: add up the keepers' ladders for each home that they are over."""

import math
from collections.abc import Collection

import numpy as np

from hushgrid_core.arrays import Elements, Floats
from hushgrid_core.errors import require
from hushgrid_core.model.coupling import Coupling
from hushgrid_core.model.envelopes import Ladder, Split, margin_kw
from hushgrid_core.model.limits import LimitKind
from hushgrid_core.model.unbalanced import AC_ALLOWANCE
from hushgrid_core.mpc.field import WORD_BYTES, pack, total, unpack
from hushgrid_core.privacy.envelopes import is_split_publicly
from hushgrid_core.privacy.keepers.sums import Sums
from hushgrid_core.protocol.assignment import Room


class EnvelopeSums:
    """`splits` is by bound, and `rooms` by report. Agents `without` the capability get no room,
    and neither does anyone below a limit that one of them keeps.
    """

    def __init__(
        self,
        coupling: Coupling,
        sums: Sums,
        ladder: Ladder,
        without: Collection[str],
    ) -> None:
        self.ladder, self._coupling = ladder, coupling
        self.splits: dict[int, Split] = {}
        reports = coupling.reports
        taking = (coupling.households > 0) & np.array(
            [r.agent not in without and not r.reactive for r in reports]
        )
        margins_kw = self._margins_kw(taking.tolist())
        self._over: dict[str, list[bytes]] = {}  # by keeper: the sign of each report in each ladder
        allowance = AC_ALLOWANCE if coupling.case.by_phase else 1
        limited, closed = np.zeros((2, len(reports)), np.bool_)
        for index, bound in enumerate(coupling.bounds):
            limit, signs = bound.limit, (np.sign(bound.weights) * taking).astype(np.int8)
            below, weights = signs != 0, np.abs(bound.weights) * allowance
            moved_kw = math.fsum((weights * margins_kw).tolist())
            if limit.kind is LimitKind.METER or not moved_kw:
                continue
            if limit.keeper in without:
                closed |= below
                continue
            limited |= below
            ladders = self._over.setdefault(limit.keeper, [])
            if signs.tobytes() not in ladders:
                ladders.append(signs.tobytes())
            self.splits[index] = Split(
                ladders.index(signs.tobytes()),
                moved_kw,
                is_split_publicly(sums, limit, coupling.absent),
            )
        rooms = np.select([closed | ~taking, limited], [Room.NONE, Room.LADDER], Room.FREE)
        self.rooms: list[int] = rooms.tolist()
        self._ladders: dict[str, Elements] = {}

    def words_due(self, keeper: str) -> int:
        require(keeper in self._over and keeper not in self._ladders, "ladders that are not due")
        return len(self._over[keeper]) * self.ladder.digits

    def take(self, keeper: str, data: bytes) -> dict[str, bytes]:
        """Once every keeper's have come, the sums by agent."""
        require(len(data) == WORD_BYTES * self.words_due(keeper), "ladders of the wrong shape")
        prime = self._coupling.case.sharing.prime
        self._ladders[keeper] = unpack(data, prime).reshape(-1, self.ladder.digits)
        if len(self._ladders) < len(self._over):
            return {}
        ladders = np.concatenate([self._ladders[agent] for agent in self._over])
        over = np.array([np.frombuffer(b, np.int8) for own in self._over.values() for b in own])
        summed: dict[bytes, bytes] = {}  # neighbours mostly lie below the same limits
        answers: dict[str, bytes] = {}
        for row, report in enumerate(self._coupling.reports):
            if self.rooms[row] == Room.LADDER:
                if (key := over[:, row].tobytes()) not in summed:
                    against = self.ladder.reversed(ladders[over[:, row] < 0])
                    summed[key] = pack(
                        total(np.vstack((ladders[over[:, row] > 0], against)), prime)
                    )
                answers[report.agent] = answers.get(report.agent, b"") + summed[key]
        return answers

    def _margins_kw(self, taking: list[bool]) -> Floats:
        """By report, of its homes with an envelope. In `der` mode a home counts at one device."""
        connections, margins_kw = self._coupling.connections, np.zeros(len(taking))
        reports = enumerate(self._coupling.reports)
        rows = {home: row for row, report in reports if taking[row] for home in report.households}
        for home, row in rows.items():
            if connections[home].controllable:
                margins_kw[row] += margin_kw(connections[home].connection_kw)
        return margins_kw
