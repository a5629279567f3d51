"""Factors between units."""

MIB = 2**20
DAY_MINUTES = 24 * 60
DAY_S = 60 * DAY_MINUTES
