"""Collecting what is wrong with an input, so that the user hears all of it at once."""

import difflib
import re
from bisect import bisect
from collections.abc import Iterable, Sequence

from hushgrid_core.errors import InputError, Problem
from hushgrid_core.prose import abridged

MAX_PROBLEMS = 200

_NEIGHBOURS = 30


class Findings:
    """Errors and warnings, each once. Reading stops at more errors than anyone would read."""

    def __init__(self) -> None:
        self._errors: dict[Problem, None] = {}
        self._warnings: dict[Problem, None] = {}

    def error(self, *problems: Problem) -> None:
        for problem in problems:
            if len(self._errors) == MAX_PROBLEMS:
                more = Problem("", "", f"stopped after {MAX_PROBLEMS} problems; there are more")
                raise InputError(*_in_reading_order(self._errors), more)
            self._errors[problem] = None

    def warn(self, *problems: Problem) -> None:
        self._warnings.update(dict.fromkeys(problems))

    @property
    def failed(self) -> bool:
        return bool(self._errors)

    def close(self) -> tuple[Problem, ...]:
        """Raise the errors, or else return the warnings."""
        if self._errors:
            raise InputError(*_in_reading_order(self._errors))
        return _in_reading_order(self._warnings)


def _in_reading_order(problems: Iterable[Problem]) -> tuple[Problem, ...]:
    def position(problem: Problem) -> tuple[str, int]:
        line = re.match(r"line (\d+)", problem.place)
        return problem.file, int(line[1]) if line else 0

    return tuple(sorted(problems, key=position))


def shown(text: str) -> str:
    """A user's text in quotes: short, and with nothing in it that a terminal would act on."""
    return repr(text if len(text) <= 70 else f"{text[:67]}...")


def quoted(names: Sequence[str], most: int = 8) -> str:
    """The first few of a user's names, each as `shown`."""
    return abridged([*map(shown, names[:most]), *names[most:]], most)


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a slip for."""
    word, folded = word[:70].casefold(), {name.casefold(): name for name in known}
    # Comparing is slow. One slip leaves a name's start or its end intact, so look only there.
    backwards = _neighbours(word[::-1], [name[::-1] for name in folded])
    likely = {*_neighbours(word, list(folded)), *(name[::-1] for name in backwards)}
    close = difflib.get_close_matches(word, likely, n=1, cutoff=0.7)
    close = close or [name for name in folded if len(word) > 2 and name.startswith(word)]
    return folded[close[0]] if close else None


def _neighbours(word: str, names: list[str]) -> list[str]:
    names.sort()
    place = bisect(names, word)
    return names[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]


def suggestion(word: str, known: Sequence[str]) -> str:
    """The end of a message about a word that is not among the known ones."""
    if near := nearest(word, known):
        return f"did you mean {shown(near)}?"
    return f"choose from {quoted(known, 16)}" if known else "there are none"
