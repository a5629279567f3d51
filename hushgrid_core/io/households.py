"""Reading the `households` section: the private half of a scenario, and all that a gateway has."""

import math
import re
from datetime import UTC, datetime, time, timedelta

import numpy as np

from hushgrid_core.io.feeder import Buses, read_bus
from hushgrid_core.io.findings import shown
from hushgrid_core.io.keys import Section
from hushgrid_core.io.profiles import Quantity
from hushgrid_core.io.series import Series
from hushgrid_core.io.times import parse_clock, parse_moment
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.household import Battery, Car, Household, Pv, Tariff
from hushgrid_core.model.public import Connection
from hushgrid_core.model.settings import MAX_HOUSEHOLDS

MAX_DEVICES = 100  # of one kind, in one household
MAX_SERIES_VALUES = 50_000_000  # loads, prices and forecasts, times slots

_NIGHT_DRAW_KW = 0.05  # an idle inverter's own consumption, which meters show as negative PV
_FAR_ABOVE_RATING = 2.0
_OVERFULL = 1.1


def read_households(
    top: Section, series: Series, *, buses: Buses | None = None, bills: float = 0.0
) -> tuple[Household, ...]:
    """Without `buses` any bus is accepted. `bills` is the weight that the tariffs will get."""
    entries = top.sections("households", required=True, most=MAX_HOUSEHOLDS)
    if not entries and top.ok("households"):
        top.error("households", "is empty; add at least one household")
    slots = series.horizon.slots if series.horizon else 1
    if (values := slots * sum(map(_count_series, entries))) > MAX_SERIES_VALUES:
        found = f"have {values:,} values in their series; the limit is {MAX_SERIES_VALUES:,}"
        top.error("households", f"{found}, so plan fewer slots")
        top.findings.close()
    homes = tuple(_read_household(entry, series, buses, bills) for entry in entries)
    _check_names(homes, entries)
    return homes


def _count_series(entry: Section) -> int:
    return 1 + 2 * entry.has("tariff") + len(entry.sections("pv", most=MAX_DEVICES))


def _read_household(entry: Section, series: Series, buses: Buses | None, bills: float) -> Household:
    def devices(key: str) -> list[Section]:
        return entry.sections(key, most=MAX_DEVICES)

    home = Household(
        id=entry.identifier("id"),
        bus=read_bus(entry, buses),
        cluster=entry.identifier("cluster", "") or None,
        connection_kw=entry.number("connection_kw", math.inf, above=0),
        load_kw=series.read(entry, "load", 0.0),
        power_factor=entry.number("power_factor", 1.0, above=0, high=1),
        tariff=_read_tariff(entry.section("tariff"), series, bills)
        if entry.has("tariff")
        else None,
        pv=tuple(_read_pv(device, series) for device in devices("pv")),
        batteries=tuple(_read_battery(device) for device in devices("batteries")),
        cars=tuple(_read_car(device, series.horizon) for device in devices("evs")),
    )
    if (peak_kw := home.load_kw.max()) > _FAR_ABOVE_RATING * home.connection_kw:
        fix = "if it is in watts, put (W) after the column's name"
        entry.warn("load", f"reaches {peak_kw:g} kW, far above connection_kw; {fix}")
    return home


def _read_tariff(section: Section, series: Series, bills: float) -> Tariff:
    buy, sell = (series.read(section, key, 0.0, Quantity.PRICE) for key in ("import", "export"))
    if bills > 0 and (sell > buy).any():
        slot = int((sell > buy).argmax())
        section.error(
            "export",
            f"pays {sell[slot]:g} {series.when(slot)}, more than the {buy[slot]:g} that import "
            "costs. The bill is then not convex, so no plan can be shown to be the best; keep the "
            "export price at or below the import price in every slot, or set objective.bills to 0",
        )
    return Tariff(buy, sell)


def _read_pv(entry: Section, series: Series) -> Pv:
    name, rated_kw = entry.identifier("id"), entry.number("rated_kw", low=0)
    forecast_kw = series.read(entry, "forecast")
    lowest, highest = int(forecast_kw.argmin()), int(forecast_kw.argmax())
    if forecast_kw[lowest] < -(_NIGHT_DRAW_KW + 0.02 * rated_kw):
        found = f"is {forecast_kw[lowest]:g} kW {series.when(lowest)}"
        entry.error("forecast", f"{found}; PV is positive when it generates, so change the sign")
    elif forecast_kw[highest] > 1.1 * rated_kw:
        found = f"is {forecast_kw[highest]:g} kW {series.when(highest)}"
        if forecast_kw[highest] > _FAR_ABOVE_RATING * rated_kw:
            fix = "if it is in watts, put (W) after the column's name, or else correct rated_kw"
            entry.error("forecast", f"{found}, far above rated_kw ({rated_kw:g}); {fix}")
        else:
            entry.warn("forecast", f"{found}, above rated_kw ({rated_kw:g}), and is used as given")
    return Pv(name, rated_kw, np.maximum(forecast_kw, 0.0))


def _read_battery(entry: Section) -> Battery:
    battery = Battery(
        id=entry.identifier("id"),
        capacity_kwh=entry.number("capacity_kwh", low=0),
        initial_kwh=entry.number("initial_kwh"),
        charge_kw=entry.number("charge_kw", low=0),
        discharge_kw=entry.number("discharge_kw", low=0),
        min_kwh=entry.number("min_kwh", 0.0, low=0),
        final_kwh=entry.number("final_kwh", 0.0, low=0),
        efficiency=entry.number("efficiency", 1.0, above=0),
        self_consumption=entry.flag("self_consumption", False),
    )
    capacity, initial = battery.capacity_kwh, battery.initial_kwh
    if battery.efficiency > 1:
        entry.error("efficiency", "must be at most 1; write 95 % as 0.95")
    if battery.min_kwh > capacity:
        entry.error("min_kwh", f"is above capacity_kwh ({capacity:g}); give it in kWh, not percent")
    if battery.final_kwh > capacity:
        entry.warn("final_kwh", f"is above capacity_kwh ({capacity:g}), so it cannot be reached")
    if abs(initial - capacity / 2) > (_OVERFULL - 0.5) * capacity:
        found = f"{initial:g} is far outside 0 to capacity_kwh ({capacity:g})"
        entry.error("initial_kwh", f"{found}; give it in kWh, not percent or Wh")
    elif initial < battery.min_kwh or initial > capacity:
        side = "above capacity_kwh" if initial > capacity else "below min_kwh"
        message = f"{initial:g} is {side}; the plan brings it back into range as soon as it can"
        entry.warn("initial_kwh", message)
    return battery


def _read_car(entry: Section, horizon: Horizon | None) -> Car:
    name = entry.identifier("id")
    charge_kw, need_kwh = entry.number("charge_kw", low=0), entry.number("need_kwh", low=0)
    start = horizon.start if horizon else datetime.fromtimestamp(0, UTC)
    arrive, depart = (_read_time(entry, key, start) for key in ("arrive", "depart"))
    if isinstance(arrive, time) and isinstance(depart, time):
        return Car(name, charge_kw, need_kwh, *_next_stay(arrive, depart, start))
    if isinstance(arrive, time) or isinstance(depart, time):
        if entry.ok("arrive", "depart"):
            entry.error("depart", "give a date in both arrive and depart, or in neither")
        return Car(name, charge_kw, need_kwh, start, start)
    if horizon and entry.ok("arrive", "depart") and depart.timestamp() <= arrive.timestamp():
        entry.error("depart", "is not after arrive; check the date")
    return Car(name, charge_kw, need_kwh, arrive, depart)


def _read_time(entry: Section, key: str, start: datetime) -> datetime | time:
    text = entry.text(key)
    try:
        if re.match(r"\d\d?:\d\d", text):
            return parse_clock(text)
        return parse_moment(text, start.tzinfo, near=start) if text else start
    except ValueError as error:
        entry.error(key, str(error))
        return start


def _next_stay(arrive: time, depart: time, start: datetime) -> tuple[datetime, datetime]:
    """Of a stay that repeats daily by the wall clock, the first that ends after `start`."""
    leaves = datetime.combine(start.date(), depart, start.tzinfo)
    if leaves.timestamp() <= start.timestamp():
        leaves += timedelta(days=1)
    comes = datetime.combine(leaves.date(), arrive, start.tzinfo)
    return comes - timedelta(days=arrive >= depart), leaves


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
