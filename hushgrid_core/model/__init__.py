"""Feeders, households and plans as plain data. Nothing here does I/O or knows of shares."""
