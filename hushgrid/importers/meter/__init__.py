"""Turning a meter's export into a table of mean power that a scenario can use.

Each format's reader gives `Readings`, energy over spans of real time; `slots` spreads them over
equal steps.
"""
