"""Runs every role on this machine, in one process or over loopback."""
