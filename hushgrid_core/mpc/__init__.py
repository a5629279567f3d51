"""Shamir sharing of fixed-point numbers in a prime field. Nothing here knows of feeders."""
