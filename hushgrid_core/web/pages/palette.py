"""Colours for colour-blind readers, mostly Okabe and Ito's. Lines differ in dash and weight too."""

from typing import NamedTuple

from hushgrid_core.web.pages.content import Grade, Pen

INK = "#1c2630"
GRID = "#e6eaee"
ZERO = "#aeb7c0"


class Stroke(NamedTuple):
    """`fill` is the opacity of the area between the line and 0, or between a band's bounds."""

    colour: str
    width: float
    dashes: tuple[float, ...] = ()
    fill: float = 0.0

    def attributes(self) -> dict[str, str | None]:
        """For an SVG element."""
        return {
            "stroke": self.colour,
            "stroke-width": f"{self.width:g}",
            "stroke-dasharray": " ".join(f"{length:g}" for length in self.dashes) or None,
        }


BAND = Stroke("#56b4e9", 1, fill=0.2)

PENS = {
    Pen.PLAN: Stroke("#0072b2", 2),
    Pen.BASELINE: Stroke("#8a949e", 1.2),
    Pen.FIXED_CAP: Stroke("#cc79a7", 1.6, (5, 2)),
    **dict.fromkeys((Pen.LOWER_LIMIT, Pen.UPPER_LIMIT), Stroke("#d55e00", 1.4, (6, 3))),
    Pen.MEASURED: Stroke(INK, 1.3, (1.5, 2)),
    Pen.ONE_OF_MANY: Stroke("#3d9bd1", 1),
    Pen.SUN: Stroke("#e69f00", 1.8, fill=0.3),
    Pen.SUN_UNUSED: Stroke("#8a6100", 1.2, (3, 2)),
    Pen.BATTERY: Stroke("#009e73", 1.8, fill=0.16),
    Pen.CAR: Stroke("#4b2991", 2, (8, 1.5)),
    Pen.SHARE: Stroke(INK, 3.5),
}

GRADES = {
    Grade.UNLIMITED: Stroke("#cdd3d9", 1.5),
    Grade.LOW: Stroke("#97cbea", 2),
    Grade.MIDDLE: Stroke("#3d9bd1", 2.5),
    Grade.HIGH: Stroke("#0a4f86", 3),
    Grade.AT_LIMIT: Stroke("#f0ac1e", 3.5),
    Grade.BROKEN: Stroke("#b3261e", 5),
}
