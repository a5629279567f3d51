"""A member's side of joining a feeder and staying on it."""
