"""A network for state machines on which anything can go wrong, on a clock that jumps.

Links behave as the real ones do: each end learns of a break at its own time, messages on their way
are lost with it, and the dialler tries again. `Weather` adds what no TCP stream would do.
"""

import heapq
import itertools
import math
from collections import Counter, defaultdict
from dataclasses import dataclass
from functools import partial

from hushgrid_core.errors import ProtocolError
from hushgrid_core.wire.plan_pb2 import PlanMessage

KEEPALIVE_S = 30.0  # until a silent break is noticed
REDIAL_S = 5.0


@dataclass(frozen=True)
class Weather:
    """A message takes `delay_s` and up to `jitter_s` more. The rest are chances, for each."""

    delay_s: float = 0.01
    jitter_s: float = 0.0
    loss: float = 0.0
    repetition: float = 0.0
    overtaking: float = 0.0


class Link:
    """One stream. It carries nothing that would arrive after `until`."""

    def __init__(self):
        self.until = math.inf
        self.last_arrival = defaultdict(float)


class RoughNetwork:
    """`make` builds a party, at the start and after each crash.

    Each of `taps` sees (sender, recipient, message) as it is sent, and loses it by returning True.
    """

    def __init__(self, peers, make, dice):
        self.now, self.weather, self.taps = 0.0, Weather(), []
        self.parties = {peer: make(peer) for peer in peers}
        self.refusals = []
        self.delivering = None  # the message that a party is being handed
        self._make, self._dice = make, dice
        self._pairs = [p for p in itertools.combinations(sorted(peers), 2) if p[0][0] != p[1][0]]
        self._events, self._order = [], itertools.count()
        self._links = {peer: {} for peer in peers}  # as each end believes
        self._cuts = Counter()
        self._backlogs, self._alarms = {}, {}
        for pair in self._pairs:
            self._dial(pair)

    def after(self, seconds, action, *arguments):
        if seconds < math.inf:
            event = (self.now + seconds, next(self._order), action, arguments)
            heapq.heappush(self._events, event)

    def run(self, done, most_s):
        """Whether `done` came true in time."""
        until = self.now + most_s
        while not done():
            if not self._events or self._events[0][0] > until:
                self.now = until
                return False
            self.now, _, action, arguments = heapq.heappop(self._events)
            action(*arguments)
        return True

    def wait(self, seconds):
        self.run(lambda: False, seconds)

    def act(self, peer, call):
        """Make a call on a party, once it is not frozen, and send what it returns."""
        if peer in self._backlogs:
            self._backlogs[peer].append(call)
        elif party := self.parties.get(peer):
            for recipient, message in call(party):
                self._send(peer, recipient, message)
            if party.deadline is not None and party.deadline < self._alarms.get(peer, math.inf):
                self._alarms[peer] = party.deadline
                self.after(max(party.deadline - self.now, 0) + 1e-6, self._ring, peer)

    def crash(self, peer, seconds=math.inf, *, silently=False):
        if self.parties.pop(peer, None):
            self._backlogs.pop(peer, None)
            for other in list(self._links[peer]):
                self._break(peer, other, KEEPALIVE_S * silently)
            self._links[peer].clear()
            self.after(seconds, self.restart, peer)

    def restart(self, peer):
        self.parties[peer] = self._make(peer)

    def freeze(self, peer, seconds=math.inf):
        if peer in self.parties and peer not in self._backlogs:
            backlog = self._backlogs[peer] = []
            self.after(KEEPALIVE_S, self._miss_pings, peer, backlog)
            self.after(seconds, self.thaw, peer)

    def thaw(self, peer):
        for call in self._backlogs.pop(peer, ()):
            self.act(peer, call)

    def cut(self, peer, other, seconds=math.inf, *, silently=False):
        self._cuts[pair := tuple(sorted((peer, other)))] += 1
        self._break(peer, other, KEEPALIVE_S * silently)
        self.after(seconds, self._cuts.subtract, [pair])

    def _ring(self, peer):
        def tick(party):
            due = party.deadline is not None and party.deadline <= self.now
            return party.tick(self.now) if due else ()

        self._alarms.pop(peer, None)
        self.act(peer, tick)

    def _send(self, sender, recipient, message):
        link, weather, chance = self._links[sender].get(recipient), self.weather, self._dice.random
        if sum(bool(tap(sender, recipient, message)) for tap in self.taps) or not link:
            return
        data = message.SerializeToString()
        for _ in range((chance() >= weather.loss) + (chance() < weather.repetition)):
            arrival = self.now + weather.delay_s + weather.jitter_s * chance()
            if chance() < weather.overtaking:
                arrival += 10 * weather.delay_s * chance()
            else:
                arrival = max(arrival, link.last_arrival[recipient] + 1e-9)
                link.last_arrival[recipient] = arrival
            self.after(arrival - self.now, self._arrive, link, sender, recipient, data)

    def _arrive(self, link, sender, recipient, data):
        def receive(party):
            if self._links[recipient].get(sender) is not link:
                return ()
            self.delivering = PlanMessage.FromString(data)
            try:
                return party.receive(sender, self.delivering, self.now)
            except ProtocolError as error:
                self.refusals.append(f"{recipient} refused {sender}: {error}")
                return ()
            finally:
                self.delivering = None

        if self.now <= link.until:
            self.act(recipient, receive)

    def _miss_pings(self, peer, backlog):
        if self._backlogs.get(peer) is backlog:
            for other in list(self._links[peer]):
                self._break(peer, other, 0)

    def _break(self, peer, other, unnoticed_s):
        link, delay_s = self._links[peer].get(other), self.weather.delay_s
        if link and link.until == math.inf:
            link.until = self.now + 2 * delay_s * self._dice.random()
            for end, far in ((peer, other), (other, peer)):
                notice_s = delay_s * self._dice.uniform(1, 3)
                notice_s += unnoticed_s * self._dice.uniform(0.5, 1)
                self.after(notice_s, self.act, end, partial(self._link_down, link, end, far))
            pause_s = notice_s + self._dice.choice((0.01, 0.1, 1))
            self.after(pause_s, self._dial, tuple(sorted((peer, other))))

    def _link_down(self, link, end, far, party):
        if self._links[end].get(far) is not link:
            return ()
        del self._links[end][far]
        return party.link_down(far, self.now)

    def _dial(self, pair):
        if self._cuts[pair] or any(p not in self.parties or p in self._backlogs for p in pair):
            self.after(REDIAL_S * self._dice.uniform(0.5, 1), self._dial, pair)
            return
        link = Link()
        for end, far in (pair, pair[::-1]):
            if older := self._links[end].get(far):
                self.act(end, partial(self._link_down, older, end, far))
            self._links[end][far] = link
            self.act(end, lambda party, far=far: party.link_up(far, self.now))
