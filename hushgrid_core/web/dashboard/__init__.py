"""Serves one live, read-only page: on loopback, or anywhere else behind TLS and a login."""
