import random

from hushgrid_core.web.pages.content import Grade, Node
from hushgrid_core.web.pages.diagram import lay_out


def tree(parents):
    return [Node("", parent, Grade.LOW, "") for parent in [0, *parents]]


def test_no_bus_lies_on_another_or_on_a_line_that_is_not_its_own():
    chance = random.Random(0)
    for size in range(100):
        back = chance.choice([2, 5, 100])
        nodes = tree(chance.randint(max(0, index - back), index) for index in range(size))
        columns, rows = lay_out(nodes)
        buses = set(zip(columns, rows, strict=True))
        assert len(buses) == len(nodes)
        for index, node in enumerate(nodes[1:], 1):
            assert columns[index] == columns[node.parent] + 1
            passed = range(rows[node.parent] + 1, rows[index] + 1)
            assert buses.isdisjoint((columns[node.parent], row) for row in passed)


def test_the_longest_chain_allowed_is_one_row():
    assert set(lay_out(tree(range(20_000)))[1]) == {0}
