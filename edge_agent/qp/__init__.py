"""One household's own problem: its devices, their limits and its costs."""
