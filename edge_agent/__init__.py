"""The gateway: plans its own devices, keeps limits, and drives inverters."""
