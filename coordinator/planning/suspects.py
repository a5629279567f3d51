"""What one plan does about parties that answer wrongly: who is left out, and who keeps no limit."""

from coordinator.planning.attempt import Attempt
from coordinator.planning.blame import Disputes
from coordinator.planning.keeper_checks import HELD_UP
from coordinator.planning.roll_call import RollCalls
from hushgrid_core.errors import ServiceError
from hushgrid_core.mpc.fixed_point import OUT_OF_RANGE
from hushgrid_core.prose import listed
from hushgrid_core.protocol.capabilities import Capability
from hushgrid_core.protocol.party import Peer, Role

_WRONG = "a cloud returned wrong shares"
NEVER_SETTLED = "it never settled on a schedule, though every limit held"
WRONG_FAILSAFE = "its failsafe shares, which no spare cloud had checked, put others out of range"


class Suspects:
    """`agents` gives the reason for each. In a `cautious` attempt all wait for every cloud."""

    def __init__(self, roll_calls: RollCalls, threshold: int) -> None:
        self.agents: dict[str, str] = {}
        self.clouds: set[str] = set()
        self.spared: set[str] = set()
        self.cautious = False
        self._roll_calls, self._threshold = roll_calls, threshold
        self._disputes, self._doubts = Disputes(), set[str]()
        self._untagged: list[int] = []  # attempts that ended before their failsafes were checked

    def note_abandoned(self, attempt: Attempt) -> None:
        if not attempt.is_closed and (not attempt.rounds or attempt.tags.owing(1)):
            self._untagged.append(attempt.number)

    def end_inquiry(self, attempt: Attempt) -> str:
        """The fault, in words. Raises ServiceError if another attempt would do no better."""
        assert attempt.inquiry
        self.cautious, failed = True, attempt.tags.failed
        if not failed and (owing := attempt.tags.owing()):  # they might have named an agent
            for cloud in owing:
                self._roll_calls.strike(Peer(Role.CLOUD, cloud))
            return "some shares did not agree"
        verdict = self._disputes.settle(attempt.inquiry, failed, len(attempt.agents))
        for agent in verdict.cleared:
            if self.agents.pop(agent, None):
                self._roll_calls.pardon(Peer(Role.AGENT, agent))
        for agent, reason in verdict.agents.items():
            self._leave_out(agent, reason)
            if agent in failed:
                self._roll_calls.spoiled.update((agent, number) for number in self._untagged)
        if verdict.agents:
            return f"the shares of {listed(sorted(verdict.agents))} were in doubt"
        if verdict.cloud:
            self.clouds.add(verdict.cloud)
            self._roll_calls.bar(Peer(Role.CLOUD, verdict.cloud), "it returned wrong shares")
        elif len(attempt.clouds) < self._threshold + 2:
            reason = f"{_WRONG}, and it takes two spare clouds to tell which"
            if any(
                attempt.roster.lacking(Capability.TAGS, role) for role in (Role.CLOUD, Role.AGENT)
            ):
                reason += "; or a gateway sent them, which can be told once all are upgraded"
            raise ServiceError(reason)
        return _WRONG

    def blame_held_shares(self) -> None:
        """As with a cloud, it takes two agents at odds with them, and one owner to choose from."""
        calls = self._roll_calls
        misled = {peer.name for peer, why in calls.barred.items() if why == OUT_OF_RANGE}
        doubted = calls.unchecked.keys() - misled
        if len(misled) > 1 and len(doubted) == 1:
            (agent,) = doubted
            calls.spoiled.add((agent, calls.unchecked[agent]))
            self.agents[agent], calls.unchecked = WRONG_FAILSAFE, {agent: calls.unchecked[agent]}
            for other in misled:
                calls.pardon(Peer(Role.AGENT, other))

    def replace_keepers(self, attempt: Attempt) -> str | None:
        """Why a prepared attempt should be made again with other keepers: once for each reason."""
        if (doubt := attempt.doubt()) is None:
            self.agents |= dict.fromkeys(sorted(attempt.stuck), NEVER_SETTLED)
            return None
        if doubt.reason == HELD_UP and len(doubt.movable) > 1:
            return None  # the plan is hard, or has too few rounds
        again = doubt.reason in self._doubts
        if not again or doubt.reason != HELD_UP:
            self.agents |= dict.fromkeys(doubt.movable, doubt.reason)
        movable = {agent for agent, can in doubt.movable.items() if can}
        # A plan with a breach at the head is still committed, as unmet. One that is held up is not.
        replaced = set(doubt.movable) if doubt.reason == HELD_UP else movable
        if unmoved := movable & self.spared:  # with this roster, their limits could not move
            self.spared -= unmoved
            replaced, movable = unmoved, set()
        elif again or not replaced:
            return None
        self._doubts.add(doubt.reason)
        if movable and attempt.can_spare(self.spared | movable):
            self.spared |= movable
        else:
            for agent in replaced:
                self._leave_out(agent, doubt.reason)
        return f"the limits kept by {listed(sorted(replaced))} were in doubt"

    def _leave_out(self, agent: str, reason: str) -> None:
        self.agents[agent] = reason
        self._roll_calls.bar(Peer(Role.AGENT, agent), reason)
