"""The network operator's role: opens plans, fixes the roster and watches."""
