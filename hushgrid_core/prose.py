"""Counts and lists of names, as messages and pages put them."""

from collections.abc import Sequence


def counted(many: int, thing: str) -> str:
    """`1 battery`, `2 batteries`."""
    plural = f"{thing[:-1]}ies" if thing.endswith("ry") else f"{thing}{'e' * (thing[-1] == 's')}s"
    return f"{many:,} {thing if many == 1 else plural}"


def listed(names: Sequence[str], most: int = 6) -> str:
    """As a sentence would: `a, b and c`, or `a, b and 5 others`."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1} others"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def abridged(names: Sequence[str], most: int) -> str:
    """As after a colon: `a, b, c`, or `a, b, c and 4 more`."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest
