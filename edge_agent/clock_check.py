"""Whether this machine's clock can be believed. A sample with an impossible time is not stored."""

import time
from datetime import UTC, datetime

from hushgrid_core.protocol.party import COORDINATOR
from hushgrid_core.transport.links import MOST_SKEW_S, Links, skew_in


class ClockCheck:
    """The coordinator compares clocks as a link opens. Its verdict stands until the next link."""

    def __init__(self, links: Links) -> None:
        self._links, self._offset_s = links, _offset_s()
        self._doubt, self._links_before = "", 0

    def doubt(self) -> str:
        """Why not, in words that follow "The clock", or nothing. Ask before each sample."""
        links, offset_s = self._links, _offset_s()
        opened = links.traffic[COORDINATOR].links if COORDINATOR in links.traffic else 0
        jump_s, self._offset_s = offset_s - self._offset_s, offset_s
        if abs(jump_s) > MOST_SKEW_S:
            self._doubt = "has been set, and the coordinator has not accepted it since"
            self._links_before = opened
            links.dial_again(COORDINATOR)
        elif skew := skew_in(links.why_offline.get(COORDINATOR, "")):
            self._doubt, self._links_before = f"is {skew} the coordinator's", opened
        elif opened > self._links_before:
            self._doubt = ""
        certificate, now = links.identity.certificate, datetime.now(UTC)
        if now < certificate.starts:
            return "shows a time before this gateway's certificate was made"
        if now >= certificate.expires:
            return "shows a time after this gateway's certificate ends, and no new one has come"
        return self._doubt


def _offset_s() -> float:
    """It changes only when the clock is set, or the machine has been asleep."""
    return time.time() - time.monotonic()
