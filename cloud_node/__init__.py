"""The cloud node: applies the public map to shares that it cannot read."""
