"""How many unknown reports a sum must mix, lest its low bits give them away.

A row is an exact integer, and integers are sparse: one equation can fix several unknowns. Take
each unknown report to be uncertain by 1 kW, which is VALUE_BITS bits. Every row received tells
about that much, even one that repeats another but for the rounding of its weights. A row that is
independent of the others tells up to MATRIX_BITS more. A whole report's worth must be left over.
"""

VALUE_BITS = 16
MATRIX_BITS = 24


def unknowns_needed(rows: int, independent: int) -> int:
    """For an observer who receives `rows` rows, of which `independent` are so before rounding."""
    told_bits = rows * VALUE_BITS + independent * MATRIX_BITS
    return -(-told_bits // VALUE_BITS) + 1


MINIMUM_ROSTER = unknowns_needed(rows=1, independent=1) + 1
"""The fewest reports, its own among them, with which an agent may be sent even one price."""
