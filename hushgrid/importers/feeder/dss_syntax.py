"""The text of OpenDSS scripts: their lines and their words."""

import re
from collections.abc import Iterator, Sequence

Parameter = tuple[str, str]  # a name in lower case, empty if it goes by position, and a value

_QUOTES = {'"': '"', "'": "'", "(": ")", "[": "]", "{": "}"}
_WORD = re.compile(
    r"""\s*(?:(?P<comment>!|//)|(?P<equals>=)|(?P<comma>,)
    |(?P<quoted>"[^"]*"?|'[^']*'?|\([^)]*\)?|\[[^\]]*\]?|\{[^}]*\}?)
    |(?P<bare>(?:[^\s,=!/]|/(?!/))+))""",
    re.VERBOSE,
)


class BadCommand(Exception):
    """A line of a script cannot be used. The text includes the fix."""


def numbered_lines(text: str) -> Iterator[tuple[int, str]]:
    """Without block comments, which take whole lines."""
    in_comment = False
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        in_comment = in_comment or line.startswith("/*")
        if not in_comment:
            yield number, re.sub(r"^~", "more ", line)
        in_comment = in_comment and "*/" not in line


def parameters(line: str) -> list[Parameter]:
    found: list[Parameter] = []
    name = ""
    for word in _WORD.finditer(line.rstrip()):
        if word.lastgroup == "comment":
            break
        if word.lastgroup == "equals" and found:
            name = found.pop()[1].lower()
        elif quoted := word["quoted"]:
            found.append((name, quoted[1:].removesuffix(_QUOTES[quoted[0]]).strip()))
            name = ""
        elif word["bare"]:
            found.append((name, word["bare"]))
            name = ""
    return found


def quoted(value: str) -> str:
    """One word to the engine, whatever the value holds."""
    for opener, closer in _QUOTES.items():
        if closer not in value:
            return f"{opener}{value}{closer}"
    raise BadCommand("a value holds every kind of quote; simplify it")


def in_full(word: str, names: Sequence[str]) -> str | None:
    """OpenDSS takes any abbreviation as the first name that it begins."""
    word = word.lower()
    return word if word in names else next((n for n in names if word and n.startswith(word)), None)
