"""Telling from a column's or a sensor's name what it measures."""

import re
import unicodedata

from hushgrid.importers.meter.readings import Channel

_NEITHER = re.compile(
    r"batter|bater|akku|accu\b|powerwall|speicher|\bself|autocons|eigenverbr|direktverbr|\bdirect(ly)?\b"
    r"|\bga[sz]\b|water|wasser|rea[ck]?tt?iv|blind|kvar|cost|price|preis|prix|precio|\bpris\b|kosten"
    r"|\brate\b|amount|charge|\bvolt|temp|forecast|quality|estimat|status|\b(max|min)(imum)?\b"
)
# Names are without accents. The first that fits wins, so that `grid consumption` is import and
# `solar export` is export.
_WORDS = (
    # Toon thermostats call what the grid delivers `feed in`. Everyone else means export.
    (Channel.IMPORT, r"electricity meter feed in tariff"),
    (
        Channel.EXPORT,
        r"e[xsk]+port|feed ?(in|out)|fed in|to (the )?grid|return|received|sold|surplus",
    ),
    (
        Channel.EXPORT,
        r"einspeis|eingespeist|ins netz|teruglever|teruggelever|inje[ckt]|inyec|\b2 (8|29) \d\b",
    ),
    (Channel.EXPORT, r"vertid|excedent|immess|immission|cedut|vend[iu]|\bsalg|\bsolgt|\bsald\b"),
    (Channel.EXPORT, r"inmat|innmat|utmat|til (net|nett)\b|myynti|oddan|dodavka|\bgrid\b.*\bout\b"),
    (
        Channel.IMPORT,
        r"import|from (the )?grid|grid (consum|suppl|draw)|delivered|purchas|bought|off ?take",
    ),
    (
        Channel.IMPORT,
        r"bezug|bezogen|vom netz|afname|\blevering|soutir|\b1 (8|29) \d\b|controlled load|^cl$",
    ),
    (
        Channel.IMPORT,
        r"external \w* ?suppl|prele[vw]|prelievo|achet|achat|compra|acquist|\bk[oø]+[bp]t?\b",
    ),
    (Channel.IMPORT, r"uttag|uttak|fra (net|nett)\b|\bosto\b|pobran|pobor|odber|\bgrid\b.*\bin\b"),
    (Channel.NET, r"\bnet(to?)?\b|\bgrid\b"),
    (
        Channel.PV,
        r"\bpv|solar|solai|produ[ckzt]|prodott|genera[tcz]|gerac|yield|erzeug|ertrag|opwek|^gg$",
    ),
    (
        Channel.PV,
        r"fotovolt|tuotanto|vyroba|\binv(erter)?\b.*\b([ep]ac|energy|power)\b|^metering tot out",
    ),
    (Channel.LOAD, r"\bload|consum|consomm|verbrauch|verbruik|usage|\bused?\b|demand|^gc$"),
    (Channel.LOAD, r"forbru[gk]|kulutus|zuzycie|spotreba|^(home|house)$"),
)
# One appliance's use is not the home's.
_APPLIANCE = re.compile(
    r"inverter load|heat ?pump|warmepumpe|warmtepomp|wallbox|boiler|diverter|\bev\b|\bcar\b"
)
_SIGNED = re.compile(r"(?<![^\W_])([+-][AP]|(?<![Pp]hase )[AP][+-])(?![^\W_])")
_ALL_USE = re.compile(r"load|home|house|haus")
_PARTS = re.compile(
    r"\b(tari(ff?|ef|fa|ffa)|[tlfpabc]|phase|fase|off|on|peak|shoulder|day|night|high|low|normal|ht|nt"
    r"|dag|nacht|tag|dal|piek|laag|hoog|normaal|hp|hc|heures|pleines|creuses|jour|nuit"
    r"|punta|llano|valle|ponta|cheias?|vazio|\d+)\b"
)
_UNIT = re.compile(r"(?<![a-z])(in )?[km]?wh?(?![a-z])")


def words(name: str) -> str:
    """In lower case, without accents or a unit."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    # Meters call active import A+ or +A, and export A- or -A.
    plain = _SIGNED.sub(lambda sign: " import " if "+" in sign[0] else " export ", plain)
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", re.sub("[kK]Wh", "kwh", plain))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", _UNIT.sub(" ", spaced.casefold())))


def without_parts(name: str) -> str:
    """Its words, but for those that tell one tariff or phase from another."""
    return " ".join(_PARTS.sub("", words(name)).split())


def is_other(name: str) -> bool:
    """Whether the name says that this is no flow of the household's electricity."""
    return bool(_NEITHER.search(words(name)))


def channels_of(names: list[str], *, of_utility: bool = False) -> list[Channel | None]:
    """Some names depend on the company that they keep, or on whose export it is."""
    plain = [words(name) for name in names]
    found = list(map(_channel, plain))
    only_own = not {Channel.IMPORT, Channel.EXPORT} & set(found)
    if only_own and (of_utility or "net" in plain):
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


def _channel(name: str) -> Channel | None:
    found = next((channel for channel, word in _WORDS if re.search(word, name)), None)
    return None if is_other(name) or (found is Channel.LOAD and _APPLIANCE.search(name)) else found


def are_parts(names: list[str]) -> bool:
    """Whether these are tariffs or phases of one flow, which add up, rather than rival figures."""
    plain = [words(name) for name in names]
    rests = set(map(without_parts, plain))
    distinct = len(set(plain)) == len(plain)
    totals = any(re.search(r"\b[12] (8|29) 0\b", name) or name in rests for name in plain)
    return distinct and len(rests) == 1 and not totals
