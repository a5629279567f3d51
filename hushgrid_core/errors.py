"""One exception for each party that can be at fault: the user, a peer, or a service."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """Something wrong with, or doubtful about, a user's input. `message` includes the fix."""

    file: str
    place: str
    message: str

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.message) if part)


class InputError(Exception):
    """The user's files or flags cannot be used. Holds every problem found."""

    def __init__(self, *problems: Problem) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class ProtocolError(Exception):
    """A peer sent something that the protocol forbids. The text never holds a private value."""


class ServiceError(Exception):
    """A service or device failed, or a plan could not be finished."""


def require(holds: object, otherwise: str) -> None:
    """Of what a peer sent."""
    if not holds:
        raise ProtocolError(otherwise)
