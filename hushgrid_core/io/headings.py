"""What a column's heading says: a name, and perhaps a unit."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from hushgrid_core.arrays import Floats


@dataclass(frozen=True)
class Unit:
    name: str
    watts: float
    is_energy: bool

    def kilo(self, values: Floats) -> Floats:
        """In kW or kWh. Dividing keeps 1077 W the same float as 1.077 kW."""
        scaled = values / (1000 / self.watts) if self.watts < 1000 else values * (self.watts / 1000)
        return np.asarray(scaled)


UNITS = {
    f"{prefix}w{hours}".lower(): Unit(f"{prefix}W{hours}", watts, bool(hours))
    for prefix, watts in (("", 1.0), ("k", 1e3), ("M", 1e6))
    for hours in ("", "h")
}

_SPELLINGS = ((r"kilo", "k"), (r"mega", "m"), (r"watts?", "w"), (r"w[ ·*-]?h(ours?)?\b", "wh"))
_PARTED = re.compile(r"\b(k|kilo) (?=wh\b|watt|w[)\]])", re.IGNORECASE)  # as in `K Wh`
_BRACKETED = re.compile(r"(.*?)[\s_]*[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(?:(.*?)(?:\s+in\s+|[\s_,/-]+))?([km]?wh?|watts?)", re.IGNORECASE)
_OTHER_UNITS = {"a", "v", "kv", "va", "kva", "var", "kvar", "varh", "kvarh"}
_OTHER_UNITS |= {"%", "pu", "w/m2", "m3"}


@dataclass(frozen=True)
class Heading:
    """`load (W)` has the stem `load` and the note `w`; so has `load_w`."""

    text: str
    stem: str
    note: str

    @classmethod
    def of(cls, text: str) -> "Heading":
        plain = _PARTED.sub(r"\1", unicodedata.normalize("NFKC", text[:300]))
        match = _BRACKETED.fullmatch(plain) or _SUFFIXED.fullmatch(plain)
        return cls(text, match[1] or "", match[2].strip().lower()) if match else cls(text, text, "")

    @property
    def unit(self) -> Unit | None:
        return unit_in(self.note) or (Heading.of(self.stem).unit if self.note else None)

    @property
    def has_other_unit(self) -> bool:
        """Whether it names a unit that is neither real power nor energy."""
        return self.note in _OTHER_UNITS


def unit_in(note: str) -> Unit | None:
    """The unit in a text such as `kW`, `mean Watts` or `kWh/15 min`, but not `EUR/kWh`."""
    note = note.lower()
    for spelling, short in _SPELLINGS:
        note = re.sub(spelling, short, note)
    note = re.sub(r"wh/h\b", "w", note)
    match = re.search(r"(?<![\w/])(?<!per )(?<!/ )[km]?wh?\b(?!/m[2²])", note)
    return UNITS[match[0]] if match else None


def name_key(name: str) -> str:
    """The same for names that differ only in letter case, spaces, hyphens or underscores."""
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).casefold().strip())
