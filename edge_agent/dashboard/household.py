"""The owner's questions: what is happening, what it came to, and how full the battery will be."""

from collections.abc import Callable, Iterator, Sequence

from edge_agent.accounts.statement import Cause, Statement
from edge_agent.activity import Activity, activity, bounds
from edge_agent.control.snapshot import HomeSnapshot
from edge_agent.control.summary import HomeSummary
from edge_agent.dashboard.gateway import Gateway
from edge_agent.devices.driver import Kind
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import Chart, Pen, Row, Section, Table, Tile, Tone, series

_IDLE_KW = 0.05
_TRIFLE_KWH = 0.05
_CAUSES = {
    Cause.ENVELOPE: "The feeder or the connection had no room for more export",
    Cause.FALLBACK: "There was no plan, so the fallback envelope held",
    Cause.VOLTAGE: "The voltage was at the top of its band",
    Cause.PRICE: "A price was negative, so the sun would have cost money",
}


def tiles(gateway: Gateway) -> Iterator[Tile]:
    homes = gateway.site.homes
    for label, powers in (
        ("At the meter", [home.meter_kw for home in homes]),
        ("Planned now", [home.target_kw for home in homes]),
    ):
        if powers and None not in powers:
            kw = sum(filter(None, powers), 0.0)
            yield Tile(label, words.number(abs(kw)), "kW", _direction(kw))
            break
    priced = [each for each in gateway.summaries if each.household.tariff and each.month.hours]
    for when, period in (
        ("today", [each.today for each in priced]),
        ("this month", [each.month for each in priced]),
    ):
        if period:
            bill, alone = sum(s.bill for s in period), sum(s.bill_alone for s in period)
            label = f"{'Earned' if round(bill, 2) < 0 else 'Cost'} {when}"
            yield Tile(
                label, words.number(abs(bill), 2), "", _compared(round(alone, 2) - round(bill, 2))
            )
    if sunny := _with_measured_sun(gateway):
        kwh = sum(sum(each.today.curtailed_kwh.values()) for each in sunny)
        yield Tile("Sun curtailed today", words.number(kwh, 1), "kWh", "estimated" * (kwh > 0))
    capacities = {h.column(b): b.capacity_kwh for h in gateway.homes for b in h.batteries}
    levels = {d.name: d.soc_percent for d in gateway.devices if d.soc_percent is not None}
    if total_kwh := sum(capacities.get(name, 0.0) for name in levels):
        percent = sum(capacities.get(name, 0.0) * soc for name, soc in levels.items()) / total_kwh
        yield Tile("Battery", words.number(percent, 0), "%", f"of {total_kwh:g} kWh")


def right_now(gateway: Gateway) -> Section | None:
    homes = [home for home in gateway.site.homes if home.devices]
    rows = tuple(
        Row(
            (home.id, doing.label, bounds(home), _meter(home)),
            Tone.WARN if doing is Activity.OUTSIDE else Tone.PLAIN,
        )
        for home in homes
        for doing in [Activity.ON_ITS_OWN if gateway.site.dry_run else activity(home)]
    )
    note = "An envelope is the net power that the feeder has room for. Below 0, the home exports."
    table = Table("", ("Household", "Doing", "Envelope", "Meter"), rows, note)
    return Section("Right now", " ".join(_flows(homes)), tables=(table,)) if rows else None


def money(gateway: Gateway) -> Section:
    title = "What it earned or cost"
    if not (counted := [each for each in gateway.summaries if each.month.hours]):
        text = "Nothing has been measured this month. It takes a “meter” that answers."
        return Section(title, text)
    rows = tuple(
        Row((when if len(gateway.homes) == 1 else f"{each.household.id}, {when.lower()}", *cells))
        for each in counted
        for when, statement in (("Today", each.today), ("This month", each.month))
        for cells in [_account(statement, priced=each.household.tariff is not None)]
    )
    columns = ("", "With hushgrid", "On their own", "Imported", "Exported", "Measured for")
    text = (
        "In your tariff's currency, without standing charges. “On their own” replays the same sun "
        "and load: panels run free, cars charge at once, and batteries serve the home."
    )
    return Section(title, text, tables=(Table("", columns, rows, " ".join(_caveats(counted))),))


def curtailment(gateway: Gateway) -> Section | None:
    if not (sunny := _with_measured_sun(gateway)):
        return None
    rows = tuple(
        Row((why, *(f"{words.number(kwh, 1)} kWh" for kwh in (today_kwh, month_kwh))))
        for cause, why in _CAUSES.items()
        for today_kwh in [sum(each.today.curtailed_kwh[cause] for each in sunny)]
        if (month_kwh := sum(each.month.curtailed_kwh[cause] for each in sunny)) >= _TRIFLE_KWH
    )
    if not rows:
        return Section("Sun curtailed", "None this month.")
    text = "Curtailed sun cannot be measured. It is estimated from the forecast and the sun before."
    return Section("Sun curtailed", text, tables=(Table("", ("Why", "Today", "This month"), rows),))


def batteries(gateway: Gateway) -> Section | None:
    title, charts = "How full the battery will be", []
    for each in gateway.summaries:
        capacity_kwh = sum(battery.capacity_kwh for battery in each.household.batteries)
        if each.prospect and capacity_kwh:
            horizon = each.prospect.horizon
            percent = (100 * each.prospect.stored_kwh / capacity_kwh).round()
            note = " ".join(
                f"{label} {percent[slot]:.0f} % on {words.minute(horizon.time_of(slot + 1))}."
                for label, slot in (
                    ("Fullest:", int(percent.argmax())),
                    ("Emptiest:", int(percent.argmin())),
                )
            )
            x = time_axis(horizon, gateway.now)
            line = series("At the end of each slot", Pen.BATTERY, percent)
            charts.append(Chart(each.household.id, "Charge (%)", x, (line,), note))
    if charts:
        text = "If sun and load come as forecast. Each new plan may change it."
        return Section(title, text, charts=tuple(charts[: words.MOST_ROWS]))
    if any(home.batteries for home in gateway.homes):
        return Section(title, "That takes a plan in force, and a battery that answers.")
    return None


def _with_measured_sun(gateway: Gateway) -> list[HomeSummary]:
    sunny = {h.id for h in gateway.site.homes if any(d.kind is Kind.PV for d in h.devices)}
    return [each for each in gateway.summaries if each.household.id in sunny and each.month.hours]


def _flows(homes: Sequence[HomeSnapshot]) -> Iterator[str]:
    phrases: dict[Kind, Callable[[float], str]] = {
        Kind.PV: lambda kw: f"The sun gives {_kw(kw)}." if kw > 0 else "The panels give nothing.",
        Kind.BATTERY: lambda kw: (
            f"The battery {'takes' if kw > 0 else 'gives'} {_kw(kw)}."
            if kw
            else "The battery rests."
        ),
        Kind.CAR: lambda kw: f"The car takes {_kw(kw)}." if kw > 0 else "No car is charging.",
        Kind.METER: lambda kw: (
            f"{_kw(kw)} flows {_direction(kw)}." if kw else "Next to nothing passes the meter."
        ),
    }
    for kind, phrase in phrases.items():
        powers = [
            device.power_kw for home in homes for device in home.devices if device.kind is kind
        ]
        if powers and None not in powers:
            total_kw = sum(filter(None, powers))
            yield phrase(total_kw if abs(total_kw) >= _IDLE_KW else 0.0)


def _account(statement: Statement, priced: bool) -> tuple[str, ...]:
    bills = (_bill(b) if priced else "" for b in (statement.bill, statement.bill_alone))
    flows = (f"{words.number(kwh, 1)} kWh" for kwh in (statement.import_kwh, statement.export_kwh))
    return *bills, *flows, f"{words.number(statement.hours, 1)} h"


def _caveats(summaries: Sequence[HomeSummary]) -> Iterator[str]:
    priced = [each.month for each in summaries if each.household.tariff]
    if len(priced) < len(summaries):
        yield "To see money, give the household a “tariff” in the config."
    if guessed_hours := sum(month.guessed_hours for month in priced):
        hours = words.number(max(guessed_hours, 0.1), 1)
        yield f"For {hours} h it is an estimate, for want of a meter or of the true price."
    if abs(banked_kwh := sum(month.banked_kwh for month in priced)) >= _TRIFLE_KWH:
        more = f"{words.number(abs(banked_kwh), 1)} kWh {'more' if banked_kwh > 0 else 'less'}"
        yield f"The battery holds {more} than it would on its own, which is not counted yet."


def _compared(saved: float) -> str:
    if not round(saved, 2):
        return "the same as devices on their own"
    verdict = "better" if saved > 0 else "worse"
    return f"{words.number(abs(saved), 2)} {verdict} than devices on their own"


def _bill(bill: float) -> str:
    return f"{'earned' if round(bill, 2) < 0 else 'cost'} {words.number(abs(bill), 2)}"


def _meter(home: HomeSnapshot) -> str:
    return "not measured" if home.meter_kw is None else f"{words.number(home.meter_kw, 2)} kW"


def _direction(net_kw: float) -> str:
    return "to the grid" if net_kw < 0 else "from the grid"


def _kw(power_kw: float) -> str:
    return f"{words.number(abs(power_kw), 1)} kW"
