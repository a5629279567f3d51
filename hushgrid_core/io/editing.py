"""Adding a key to a user's YAML text, and leaving every other character as it is."""

from collections.abc import Sequence
from typing import Any

import yaml

from hushgrid_core.io.document import PARSER, folded


def with_key(text: str, trail: Sequence[str], value: str) -> str:
    """`trail` leads from the top to a key that is absent or empty."""
    node: Any = yaml.compose(text.replace("\xa0", " "), PARSER)
    trail = list(trail)
    while isinstance(node, yaml.MappingNode) and trail:
        inner = {folded(key.value): each for key, each in node.value}
        if trail[0] not in inner:
            break
        node = inner[trail.pop(0)]
    for key in reversed(trail):
        value = f"{{{key}: {value}}}"
    if not isinstance(node, yaml.MappingNode):
        return f"{text[: node.start_mark.index]} {value}{text[node.end_mark.index :]}"
    if not node.value:
        return text[: node.start_mark.index] + value + text[node.end_mark.index :]
    first = node.value[0][0].start_mark
    line_end = "\r\n" if "\r\n" in text else "\n"
    separator = ", " if node.flow_style else line_end + " " * first.column
    return text[: first.index] + value[1:-1] + separator + text[first.index :]
