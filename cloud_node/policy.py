"""What a cloud's operator insists on, whatever the coordinator asks for."""

from dataclasses import dataclass, replace

from hushgrid_core.errors import ProtocolError
from hushgrid_core.model.feeder import Background, Feeder, Line
from hushgrid_core.model.public import PublicCase
from hushgrid_core.privacy.audit import exposures


@dataclass(frozen=True)
class Policy:
    """`feeder` is the operator's own copy. Where it has a series by slot, any values will do.

    `threshold` is the least. `accepted` names exposures; None accepts all, as a study does.
    """

    feeder: Feeder
    threshold: int
    accepted: frozenset[str] | None = frozenset()

    def admit(
        self,
        case: PublicCase,
        absent: frozenset[str],
        stand_ins: frozenset[str],
        spared: frozenset[str],
    ) -> None:
        """Raises ProtocolError with the reason to refuse this plan."""
        if difference := self.difference(case.feeder):
            raise ProtocolError(
                f"the coordinator's feeder differs from this cloud's copy in {difference}; "
                "the cloud's operator can see and accept the change with `hushgrid review`"
            )
        if not stand_ins <= absent < set(case.agents):
            raise ProtocolError("a roster that does not follow from the connections")
        if self.accepted is None:
            return
        for exposure in exposures(case, absent, stand_ins, spared):
            if exposure.name not in self.accepted:
                raise ProtocolError(
                    f"{exposure.sentence} {exposure.remedy} To plan all the same, add "
                    f'"{exposure.name}" to `accept_exposures` in the cloud\'s config.'
                )

    def difference(self, asked: Feeder) -> str | None:
        # A coordinator free to choose limits could search for a household's power with them.
        own = {line.bus: line for line in self.feeder.lines}
        for line in asked.lines:
            if line.bus not in own or not _same(line, own[line.bus]):
                return f"the {line.name}"
        estimates = self.feeder.background
        if len(asked.background) != len(estimates) or not all(
            map(_same, asked.background, estimates)
        ):
            return "its background"
        # Without this estimate, a household that has never joined counts as 0 kW.
        if asked.unjoined_kw is not None and not _fits(asked.unjoined_kw, self.feeder.unjoined_kw):
            return "its `unjoined_load`"
        if asked.reserve_kw != self.feeder.reserve_kw:
            return "its `reserve_kw`"
        if len(asked.lines) != len(own) or _source(asked) != _source(self.feeder):
            return "its lines, root or voltages"
        return None


def _source(feeder: Feeder) -> Feeder:
    return replace(feeder, lines=(), background=(), unjoined_kw=None)


def _same(asked: Line | Background, own: Line | Background) -> bool:
    return all(map(_fits, vars(asked).values(), vars(own).values()))


def _fits(asked: object, own: object) -> bool:
    return asked == own or isinstance(own, tuple)
