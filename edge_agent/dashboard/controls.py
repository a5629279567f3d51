"""The page's two controls: a car's need and departure, and running on one's own for a while."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta

from edge_agent.control.summary import CarSummary, HomeSummary
from edge_agent.control.wishes import LONGEST_S, Wishes
from edge_agent.dashboard.gateway import Gateway
from edge_agent.devices.driver import Kind
from hushgrid_core.errors import InputError, Problem
from hushgrid_core.io.numbers import plain_number
from hushgrid_core.model.household import Household
from hushgrid_core.units import DAY_S
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.content import Entry, Field, Form, Section

_NEED, _DEPART, _UNTIL = "Needs (kWh more)", "Leaves at", "Until"
_TYPED = "%Y-%m-%dT%H:%M"  # as browsers send it, in any language
_OFFERED = timedelta(hours=3)


def section(gateway: Gateway) -> Section | None:
    forms = tuple(form for summary in gateway.summaries for form in _forms(gateway, summary))
    text = "The home stays within its envelope, whatever you set."
    return Section("Your say", text, forms=forms) if forms else None


def carry_out(
    fields: Mapping[str, str], homes: Sequence[Household], wishes: Wishes, now: datetime
) -> None:
    """`now` is in the site's zone. Raises InputError or ServiceError, and then changes nothing."""
    action, subject = fields.get("action"), fields.get("subject", "")
    cars = {home.column(car): car for home in homes for car in home.cars}
    if action == "set-car" and subject in cars:
        depart = _read_time(fields.get("depart", ""), _DEPART, now)
        most_kwh = cars[subject].charge_kw * (depart.timestamp() - now.timestamp()) / 3600
        wishes.set_car(subject, _read_need(fields.get("need_kwh", ""), most_kwh), depart, now)
    elif action == "drop-car" and subject in cars:
        wishes.drop_car(subject)
    elif action in ("set-own", "drop-own") and subject in (home.id for home in homes):
        until = _read_time(fields.get("until", ""), _UNTIL, now) if action == "set-own" else None
        wishes.set_own(subject, until)
    else:
        raise InputError(Problem("", "", "This gateway has no such control. Reload the page."))


def _forms(gateway: Gateway, summary: HomeSummary) -> Iterator[Form]:
    home = next(home for home in gateway.site.homes if home.id == summary.household.id)
    rigid = home.min_kw is not None and home.min_kw == home.max_kw
    note = " Just now the envelope has no width, so the schedule holds." * rigid
    for car in summary.cars:
        yield _car_form(gateway, car, note)
    if any(device.kind is not Kind.METER for device in home.devices):
        until, buttons = summary.own_until, [("set-own", "Run on my own")]
        text = "Panels run free, cars charge at once, and batteries serve the home."
        if until:
            text = f"Set until {words.minute(until)}. {text}{note}"
            buttons = [("set-own", "Change"), ("drop-own", "Follow the plan again")]
        offered = (gateway.now.astimezone(UTC) + _OFFERED).astimezone(gateway.now.tzinfo)
        field = _time_field("until", _UNTIL, until or offered.replace(minute=0))
        whose = f": {home.id}" if len(gateway.homes) > 1 else ""
        yield Form(f"Run on my own{whose}", text, home.id, (field,), tuple(buttons))


def _car_form(gateway: Gateway, car: CarSummary, note: str) -> Form:
    need = f"{words.number(car.need_kwh, 1)} kWh"
    text = f"As usual: {need} in the stay that ends on {words.minute(car.depart)}."
    buttons = [("set-car", "Set")]
    if car.wished:
        text = f"Set: {need} more by {words.minute(car.depart)}.{note}"
        if car.planned_kwh is not None and round(car.planned_kwh, 1) < round(car.need_kwh, 1):
            text += f" The plan in force gives it {words.number(car.planned_kwh, 1)} kWh by then."
            text += " It takes the rest at once, as far as the envelope allows." * car.driven
        buttons.append(("drop-car", "Back to the usual"))
    fields = (
        Field("need_kwh", _NEED, Entry.NUMBER, f"{round(car.need_kwh, 1):g}"),
        _time_field("depart", _DEPART, car.depart),
    )
    name = car.name if len(gateway.homes) > 1 else car.name.removeprefix(f"{gateway.homes[0].id}/")
    return Form(f"The car: {name}", text, car.name, fields, tuple(buttons))


def _time_field(name: str, label: str, moment: datetime) -> Field:
    return Field(name, label, Entry.MOMENT, moment.strftime(_TYPED))


def _read_time(text: str, label: str, now: datetime) -> datetime:
    """Of a time that comes twice as the clocks change, the first counts."""
    try:
        moment = datetime.strptime(text, _TYPED).replace(tzinfo=now.tzinfo)
    except ValueError:
        raise InputError(Problem("", label, "give a date and a time.")) from None
    if not 0 < moment.timestamp() - now.timestamp() <= LONGEST_S:
        fix = f"give a time within {LONGEST_S // DAY_S} days after now, {words.minute(now)}."
        raise InputError(Problem("", label, fix))
    return moment


def _read_need(text: str, most_kwh: float) -> float:
    need_kwh = plain_number(text)
    if need_kwh is None or need_kwh < 0:
        raise InputError(Problem("", _NEED, "give a number, 0 or more."))
    if need_kwh > most_kwh:
        found = f"the charger gives at most {int(10 * most_kwh) / 10:g} kWh by then"
        raise InputError(Problem("", _NEED, f"{found}. Ask for less, or leave later."))
    return need_kwh
