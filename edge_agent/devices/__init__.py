"""Drivers for inverters, meters and chargers. `driver` is the interface for writing one."""
