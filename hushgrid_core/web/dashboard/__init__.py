"""Serves one live page: on loopback, or anywhere else behind TLS and a login."""
