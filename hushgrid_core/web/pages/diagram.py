"""A feeder as a tree in SVG: the root on the left, and each longest branch on one straight row."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import htpy as h

from hushgrid_core.web.pages.content import Diagram, Grade, Node
from hushgrid_core.web.pages.palette import GRADES, INK

_WIDTH, _MARGIN, _TOP = 440, 12, 42
_ROW, _MOST_HEIGHT = 32, 420
_LETTER = 7.5  # about the width of one
_MOST_LETTERS = 18
_MOST_MARKED = 6
_MOST_TIPS = 200  # beyond this, buses lie too close to point at


def draw_diagram(diagram: Diagram) -> h.Element:
    nodes = diagram.nodes
    columns, rows = lay_out(nodes)
    dx = (_WIDTH - 2 * _MARGIN) / max(*columns, 1)
    dy = min(_ROW, _MOST_HEIGHT / max(*rows, 1))
    places = [(_MARGIN + dx * c, _TOP + dy * r) for c, r in zip(columns, rows, strict=True)]
    weight = min(1.0, max(dy / 9, 0.5))

    # In a large tree, a few short lines in trouble would be lost without a full-sized dot.
    tally = Counter(node.grade for node in nodes)
    marked = {grade for grade in (Grade.AT_LIMIT, Grade.BROKEN) if tally[grade] <= _MOST_MARKED}

    def branches(grade: Grade) -> h.Element | None:
        path = "".join(
            "M{:.1f} {:.1f}V{y:.1f}H{x:.1f}".format(*places[node.parent], x=x, y=y)
            for node, (x, y) in zip(nodes[1:], places[1:], strict=True)
            if node.grade is grade
        )
        stroke = GRADES[grade]._replace(width=round(GRADES[grade].width * weight, 2))
        return h.path(stroke.attributes(), d=path, fill="none") if path else None

    def buses() -> Iterator[h.Element]:
        letters = min(int(dx / _LETTER) - 1, _MOST_LETTERS)
        first = (node.name for node, row in zip(nodes, rows, strict=True) if row == 0)
        crowded = sum(map(len, islice(first, 2))) > letters
        for node, (x, y) in zip(nodes, places, strict=True):
            root = node is nodes[0]
            if root or node.grade in marked or len(nodes) <= _MOST_TIPS:
                radius = 4.5 if root or node.grade in marked else min(4.5, dx / 2.5, dy / 2.5)
                colour = INK if root else GRADES[node.grade].colour
                tip = h.title[f"{node.name}: {node.detail}"]
                yield h.circle(cx=f"{x:.1f}", cy=f"{y:.1f}", r=f"{radius:.1f}", fill=colour)[tip]
            if dy > 22 and letters >= 3:
                # Over its own line a name meets no other. The root's may need a row to itself.
                most = _MOST_LETTERS if root else letters
                name = node.name if len(node.name) <= most else f"{node.name[: most - 1]}…"
                anchor = {"text-anchor": "start" if root else "end"}
                yield h.text(
                    anchor, x=f"{x - 5:.1f}", y=f"{y - (24 if root and crowded else 8):.1f}"
                )[name]

    box = f"0 0 {_WIDTH} {_TOP + dy * max(rows) + _MARGIN:.0f}"
    return h.svg(".diagram", viewBox=box)[map(branches, Grade), buses()]


def lay_out(nodes: Sequence[Node]) -> tuple[list[int], list[int]]:
    """Each node's column and row. A branch takes the first row where it crosses nothing."""
    children: list[list[int]] = [[] for _ in nodes]
    columns, reach = [0] * len(nodes), [0] * len(nodes)
    for index, node in enumerate(nodes[1:], 1):
        children[node.parent].append(index)
        columns[index] = columns[node.parent] + 1
    for index in range(len(nodes) - 1, 0, -1):
        reach[nodes[index].parent] = max(reach[nodes[index].parent], reach[index] + 1)

    rows, lowest = [0] * len(nodes), [-1] * (reach[0] + 1)  # the last row in use in each column
    waiting = [0]
    while waiting:
        index = waiting.pop()
        taken = slice(max(columns[index] - 1, 0), columns[index] + reach[index] + 1)
        row = max(lowest[taken]) + 1
        lowest[taken] = [row] * len(lowest[taken])
        rows[index] = row
        while children[index]:
            index, *others = sorted(children[index], key=lambda child: -reach[child])
            rows[index] = row
            waiting += others  # so that the shortest, and the furthest out, go first
    return columns, rows
