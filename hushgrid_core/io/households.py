"""The keys of `households`: the private half of a scenario, and all that a gateway has."""

from dataclasses import replace

from hushgrid_core.io.description import Name, Number, Part, Profile, Record
from hushgrid_core.io.devices import DEVICES, FAR_ABOVE_RATING
from hushgrid_core.io.feeder import BUS, PHASE, POWER_FACTOR, Buses, find_bus
from hushgrid_core.io.findings import shown
from hushgrid_core.io.keys import Section
from hushgrid_core.io.profiles import Quantity
from hushgrid_core.io.series import Series
from hushgrid_core.model.household import Household, Tariff
from hushgrid_core.model.public import Connection
from hushgrid_core.model.settings import MAX_HOUSEHOLDS

MAX_SERIES_VALUES = 50_000_000  # loads, prices and forecasts, times slots


def _price(name: str, meaning: str) -> Profile:
    field = f"{name}_per_kwh"
    return Profile(name, meaning, field=field, default=0.0, always=True, quantity=Quantity.PRICE)


_TARIFF = Record(
    Tariff,
    _price("import", "The price of energy drawn."),
    _price("export", "What energy fed in earns."),
)
_HOUSEHOLD = Record(
    Household,
    Name("id", "Unique on the feeder."),
    BUS,
    Name("cluster", "Households of one cluster share an agent under aggregation: cluster."),
    Number("connection_kw", "A public bound on net power, both ways. Default: none.", above=0),
    Profile(
        "load",
        "The kW that the plan cannot move.",
        field="load_kw",
        default=0.0,
        always=True,
        shared=True,
    ),
    POWER_FACTOR,
    PHASE,
    Part("tariff", "Prices per kWh. Export may not pay more than import costs.", _TARIFF),
    *DEVICES,
)
HOUSEHOLDS = Part("households", "One connection to the feeder.", _HOUSEHOLD, MAX_HOUSEHOLDS)


def read_households(
    top: Section, series: Series, *, buses: Buses | None = None, bills: float = 0.0
) -> tuple[Household, ...]:
    """Without `buses` any bus is accepted. `bills` is the weight that the tariffs will get."""
    entries = HOUSEHOLDS.sections(top)
    if not entries and top.ok("households"):
        top.error("households", "is empty; add at least one household")
    slots = series.horizon.slots if series.horizon else 1
    if (values := slots * sum(map(_HOUSEHOLD.count_profiles, entries))) > MAX_SERIES_VALUES:
        found = f"have {values:,} values in their series; the limit is {MAX_SERIES_VALUES:,}"
        top.error("households", f"{found}, so plan fewer slots")
        top.findings.close()
    homes = tuple(_read_household(entry, series, buses, bills) for entry in entries)
    _check_names(homes, entries)
    return homes


def _read_household(entry: Section, series: Series, buses: Buses | None, bills: float) -> Household:
    home = _HOUSEHOLD.read(entry, series)
    if (peak_kw := home.load_kw.max()) > FAR_ABOVE_RATING * home.connection_kw:
        fix = "if it is in watts, put (W) after the column's name"
        entry.warn("load", f"reaches {peak_kw:g} kW, far above connection_kw; {fix}")
    if home.tariff and bills > 0:
        _check_convex(home.tariff, entry.section("tariff"), series)
    return replace(home, bus=find_bus(home.bus, entry, buses))


def _check_convex(tariff: Tariff, section: Section, series: Series) -> None:
    buy, sell = tariff.import_per_kwh, tariff.export_per_kwh
    if (sell > buy).any():
        slot = int((sell > buy).argmax())
        section.error(
            "export",
            f"pays {sell[slot]:g} {series.when(slot)}, more than the {buy[slot]:g} that import "
            "costs. The bill is then not convex, so no plan can be shown to be the best; keep the "
            "export price at or below the import price in every slot, or set objective.bills to 0",
        )


def _check_names(homes: tuple[Household, ...], entries: list[Section]) -> None:
    """A flag can change the aggregation, so names must be distinct in every mode."""
    clusters = {home.cluster for home in homes}
    taken: dict[tuple[str, str], str] = {}

    def claim(entry: Section, role: str, name: str, owner: str) -> bool:
        if (role, name) in taken:
            both = f"{shown(name)} would name both {taken[role, name]} and {owner}"
            entry.error("id", f"{both}; rename one")
            return False
        taken[role, name] = owner
        return True

    for home, entry in zip(homes, entries, strict=True):
        owner = f"the household on line {entry.node.line}"
        if not home.id or not claim(entry, "agent", home.id, owner):
            continue
        if home.cluster is None and home.id in clusters:
            fix = f"add `cluster: {home.id}` to join it, or rename one"
            entry.error("id", f"{shown(home.id)} is also the name of a cluster; {fix}")
        for device in (device for device in home.devices if device.id):
            owner = f"a {type(device).__name__.lower()} of {shown(home.id)}"
            if claim(entry, "schedule column", home.column(device), owner):
                claim(entry, "agent", Connection(home.id, home.bus).device_agent(device.id), owner)
