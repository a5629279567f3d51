"""The scenarios that ship with the package."""

from pathlib import Path

PAPER_CASE = Path(__file__).parent / "ieee13" / "scenario.yaml"
