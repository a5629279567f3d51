"""Numbers as people and spreadsheets write them."""

import math
import re

LARGEST = 1e9

_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")
_INFINITE = {".inf": math.inf, "+.inf": math.inf, "-.inf": -math.inf}


def plain_number(text: str) -> float | None:
    """A number with a decimal point, or YAML's infinity."""
    text = text.strip().replace("−", "-")
    digits = re.sub(r"(?<=\d)_(?=\d{3})", "", text) if "_" in text else text
    return float(digits) if _PLAIN.fullmatch(digits) else _INFINITE.get(text.lower())
