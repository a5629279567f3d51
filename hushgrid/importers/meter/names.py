"""Telling from a column's or a sensor's name what it measures."""

import re
import unicodedata

from hushgrid.importers.meter.readings import Channel

_NEITHER = re.compile(
    r"batter|akku|\bself|eigenverbr|direktverbr|directly|\bgas\b|water|reactive|kvar|cost|price"
    r"|\brate\b|amount|charge|volt|temp|forecast|quality|estimat|status|\b(max|min)(imum)?\b"
)
# The first that fits wins, so that `grid consumption` is import and `solar export` is export.
_WORDS = (
    # Toon thermostats call what the grid delivers `feed in`. Everyone else means export.
    (Channel.IMPORT, r"electricity meter feed in tariff"),
    (Channel.EXPORT, r"export|feed ?(in|out)|fed in|to (the )?grid|return|received|sold|surplus"),
    (Channel.EXPORT, r"einspeis|eingespeist|teruglever|inject|\b2 8 \d\b"),
    (Channel.IMPORT, r"import|from (the )?grid|grid consum|delivered|purchas|bought"),
    (Channel.IMPORT, r"bezug|bezogen|afname|\blevering|soutir|\b1 8 \d\b|controlled load|^cl$"),
    (Channel.NET, r"\bnet\b|\bgrid\b"),
    (Channel.PV, r"\bpv|solar|produc|produk|generat|yield|erzeug|ertrag|opwek|^gg$"),
    (Channel.LOAD, r"\bload|consum|consomm|verbrauch|verbruik|usage|\bused?\b|demand|^gc$"),
    (Channel.LOAD, r"^(home|house)$"),
)
_ALL_USE = re.compile(r"load|home|house|haus")
_PARTS = re.compile(
    r"\b(tariff?|t|l|phase|off|on|peak|shoulder|day|night|high|low|normal|ht|nt|dag|nacht|dal"
    r"|\d+)\b"
)


def words(name: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def is_other(name: str) -> bool:
    """Whether the name says that this is no flow of the household's electricity."""
    return bool(_NEITHER.search(words(name)))


def channels_of(names: list[str]) -> list[Channel | None]:
    """Some names mean one thing or another by the company they keep."""
    plain = [words(name) for name in names]
    found = [
        None if is_other(name) else next((c for c, word in _WORDS if re.search(word, name)), None)
        for name in plain
    ]
    at_the_meter = not {Channel.IMPORT, Channel.EXPORT} & set(found) and Channel.NET in found
    if at_the_meter and "net" in plain:
        # Consumption, Generation, Net: a utility's meter, which sees only what crosses it.
        return [
            {Channel.LOAD: Channel.IMPORT, Channel.PV: Channel.EXPORT}.get(c, c) if c else c
            for c in found
        ]
    if not {Channel.PV, Channel.IMPORT, Channel.NET} & set(found):
        # Consumption alone, or beside export, is what the grid delivered.
        return [
            Channel.IMPORT if channel is Channel.LOAD and not _ALL_USE.search(name) else channel
            for channel, name in zip(found, plain, strict=True)
        ]
    return found


def are_parts(names: list[str]) -> bool:
    """Whether these are tariffs or phases of one flow, which add up, rather than rival figures."""
    plain = [words(name) for name in names]
    rests = {" ".join(_PARTS.sub("", name).split()) for name in plain}
    distinct = len(set(plain)) == len(plain)
    totals = any(re.search(r"\b[12] 8 0\b", name) or name in rests for name in plain)
    return distinct and len(rests) == 1 and not totals
