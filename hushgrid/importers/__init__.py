"""Turning other tools' files into scenarios and profiles."""
