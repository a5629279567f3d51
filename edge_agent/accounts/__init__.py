"""What each home earned or cost, and what the same devices would have on their own.

`book` keeps what was measured, by the quarter of an hour. `statement` adds it up, without I/O.
"""
