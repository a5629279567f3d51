"""Sends each agent no more bytes than it has asked for: narrow words, or a spare's digest."""

from hushgrid_core.mpc.field import narrowed
from hushgrid_core.mpc.quorum import Digest
from hushgrid_core.wire.plan_pb2 import Answer, Ladders, PlanMessage, Shares


class Abridger:
    """An agent cannot go on before it has opened an answer, so only its last is ever recalled."""

    def __init__(self, prime: int) -> None:
        self._prime, self._narrow = prime, set[str]()
        self._withheld: dict[str, PlanMessage | None] = {}  # by agent, while this is its spare

    def note(self, agent: str, first: Shares) -> None:
        if first.narrow:
            self._narrow.add(agent)
        if first.spare:
            self._withheld[agent] = None

    def answer(self, agent: str, message: PlanMessage) -> PlanMessage:
        if agent not in self._withheld:
            self.narrow(agent, message.answer)
            return message
        if not message.answer.shares:
            self._withheld[agent] = None
            return message
        self._withheld[agent], short = message, PlanMessage()
        short.CopyFrom(message)
        short.answer.ClearField("shares")
        short.answer.shares_digest = Digest.of(message.answer.shares).sha256
        return short

    def recall(self, agent: str) -> list[PlanMessage]:
        """The answer that was withheld. Later ones go whole."""
        message = self._withheld.pop(agent, None)
        return [self.answer(agent, message)] if message else []

    def narrow(self, agent: str, body: Answer | Ladders) -> None:
        if agent in self._narrow:
            body.shares, body.narrow = narrowed(body.shares, self._prime), True
