"""What a cloud's operator insists on, whatever the coordinator asks for."""

from dataclasses import dataclass, replace

from hushgrid_core.errors import ProtocolError
from hushgrid_core.model.feeder import Feeder, Line
from hushgrid_core.model.public import PublicCase
from hushgrid_core.privacy.audit import exposures


@dataclass(frozen=True)
class Policy:
    """`feeder` is the operator's own copy. Where it has a limit by slot, any values will do.

    `threshold` is the least. `accepted` names exposures; None accepts all, as a study does.
    """

    feeder: Feeder
    threshold: int
    accepted: frozenset[str] | None = frozenset()

    def admit(self, case: PublicCase, absent: frozenset[str], stand_ins: frozenset[str]) -> None:
        """Raises ProtocolError with the reason to refuse this plan."""
        if difference := self._difference(case.feeder):
            raise ProtocolError(
                f"the coordinator's feeder differs from this cloud's copy in {difference}; "
                "if the feeder has changed, give the cloud's operator the new description"
            )
        if not stand_ins <= absent < set(case.agents):
            raise ProtocolError("a roster that does not follow from the connections")
        if self.accepted is None:
            return
        for exposure in exposures(case, absent, stand_ins):
            if exposure.name not in self.accepted:
                raise ProtocolError(
                    f"{exposure.sentence} {exposure.remedy} To plan all the same, add "
                    f'"{exposure.name}" to `accept_exposures` in the cloud\'s config.'
                )

    def _difference(self, asked: Feeder) -> str | None:
        # A coordinator free to choose limits could search for a household's power with them.
        own = {line.bus: line for line in self.feeder.lines}
        for line in asked.lines:
            if line.bus not in own or not _same(line, own[line.bus]):
                return f"the {line.name}"
        if len(asked.lines) != len(own) or replace(asked, lines=()) != replace(
            self.feeder, lines=()
        ):
            return "its lines, root or voltages"
        return None


def _same(asked: Line, own: Line) -> bool:
    return asked == replace(
        own,
        min_kw=asked.min_kw if isinstance(own.min_kw, tuple) else own.min_kw,
        max_kw=asked.max_kw if isinstance(own.max_kw, tuple) else own.max_kw,
    )
