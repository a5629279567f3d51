"""The keys of each kind of device, and what must hold between them."""

import re
from dataclasses import replace
from datetime import UTC, datetime, time, timedelta
from typing import Any

import numpy as np

from hushgrid_core.io.description import Key, Name, Number, Part, Profile, Record, Whole
from hushgrid_core.io.keys import Section
from hushgrid_core.io.series import Series
from hushgrid_core.io.times import parse_clock, parse_moment
from hushgrid_core.model.household import Battery, Car, Pv

MAX_DEVICES = 100  # of one kind, in one household
FAR_ABOVE_RATING = 2.0

_NIGHT_DRAW_KW = 0.05  # an idle inverter's own consumption, which meters show as negative PV
_OVERFULL = 1.1
_LEAST_KW_A_PHASE = 1.38  # 6 A, the least that IEC 61851 lets a charger offer, at 230 V

_ID = Name("id", "Unique among the household's devices.")
_CHARGE = Number("charge_kw", "The most that it draws.", low=0, shared=True)
_KVA = Number("kva", "The inverter's apparent power. With it, reactive power is planned.", above=0)


def _check_kva(kva: float, entry: Section, **ratings_kw: float) -> None:
    for key, kw in ratings_kw.items():
        if entry.has("kva") and entry.ok("kva", key) and kva < kw:
            entry.error("kva", f"is below {key} ({kw:g}); give the inverter's rating in kVA")


def _check_pv(pv: Pv, entry: Section, series: Series) -> Pv:
    forecast_kw, rated_kw = pv.forecast_kw, pv.rated_kw
    _check_kva(pv.kva, entry, rated_kw=rated_kw)
    lowest, highest = int(forecast_kw.argmin()), int(forecast_kw.argmax())
    if forecast_kw[lowest] < -(_NIGHT_DRAW_KW + 0.02 * rated_kw):
        found = f"is {forecast_kw[lowest]:g} kW {series.when(lowest)}"
        entry.error("forecast", f"{found}; PV is positive when it generates, so change the sign")
    elif forecast_kw[highest] > 1.1 * rated_kw:
        found = f"is {forecast_kw[highest]:g} kW {series.when(highest)}"
        if forecast_kw[highest] > FAR_ABOVE_RATING * rated_kw:
            fix = "if it is in watts, put (W) after the column's name, or else correct rated_kw"
            entry.error("forecast", f"{found}, far above rated_kw ({rated_kw:g}); {fix}")
        else:
            entry.warn("forecast", f"{found}, above rated_kw ({rated_kw:g}), and is used as given")
    return replace(pv, forecast_kw=np.maximum(forecast_kw, 0.0))


_PV = Record(
    Pv,
    _ID,
    Number("rated_kw", "The inverter's rating.", low=0),
    Profile("forecast", "The kW that it gives if left alone.", field="forecast_kw", shared=True),
    _KVA,
    check=_check_pv,
)


def _check_battery(battery: Battery, entry: Section, series: Series) -> Battery:
    capacity, initial = battery.capacity_kwh, battery.initial_kwh
    _check_kva(battery.kva, entry, charge_kw=battery.charge_kw, discharge_kw=battery.discharge_kw)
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


_AS_A_SHARE = "must be at most 1; write 95 % as 0.95"
_BATTERY = Record(
    Battery,
    _ID,
    Number("capacity_kwh", "The most that it stores.", low=0),
    Number("initial_kwh", "What it holds at the start."),
    _CHARGE,
    Number("discharge_kw", "The most that it gives.", low=0, shared=True),
    Number("min_kwh", "The least that it may hold.", low=0),
    Number("final_kwh", "The least that it holds at the end.", low=0),
    Number("efficiency", "Each way.", above=0, high=1, too_high=lambda _: _AS_A_SHARE),
    Key("self_consumption", "Left alone, it follows the home, as a hybrid does, or else rests."),
    _KVA,
    check=_check_battery,
)


class _Moment(Key):
    """A date and time, or a time of day that `_check_car` gives its date."""

    def parse(self, section: Section, default: Any, series: Series) -> datetime | time:
        text, start = section.text(self.name), _start(series)
        try:
            if re.match(r"\d\d?:\d\d", text):
                return parse_clock(text)
            return parse_moment(text, start.tzinfo, near=start) if text else start
        except ValueError as error:
            section.error(self.name, str(error))
            return start


def _start(series: Series) -> datetime:
    return series.horizon.start if series.horizon else datetime.fromtimestamp(0, UTC)


def _check_car(car: Car, entry: Section, series: Series) -> Car:
    if (phases := _PHASES.read(entry, series)) and not entry.has("min_kw"):
        car = replace(car, min_kw=round(phases * _LEAST_KW_A_PHASE, 2))
    if car.min_kw > car.charge_kw and entry.ok("phases"):
        found = f"a least power of {car.min_kw:g} kW is above charge_kw ({car.charge_kw:g})"
        entry.error("min_kw" if entry.has("min_kw") else "phases", f"{found}; check both")
    arrive, depart = stay = list[Any]([car.arrive, car.depart])
    daily = [isinstance(moment, time) for moment in stay]
    if all(daily):
        arrive, depart = _next_stay(arrive, depart, _start(series))
    elif entry.ok("arrive", "depart"):
        if any(daily):
            entry.error("depart", "give a date in both arrive and depart, or in neither")
        elif series.horizon and depart.timestamp() <= arrive.timestamp():
            entry.error("depart", "is not after arrive; check the date")
    return replace(car, arrive=arrive, depart=depart)


def _next_stay(arrive: time, depart: time, start: datetime) -> tuple[datetime, datetime]:
    """Of a stay that repeats daily by the wall clock, the first that ends after `start`."""
    leaves = datetime.combine(start.date(), depart, start.tzinfo)
    if leaves.timestamp() <= start.timestamp():
        leaves += timedelta(days=1)
    comes = datetime.combine(leaves.date(), arrive, start.tzinfo)
    return comes - timedelta(days=arrive >= depart), leaves


_PHASES = Whole("phases", "Sets min_kw to 6 A on each at 230 V.", 1, 3, field="", default=None)
_CAR = Record(
    Car,
    _ID,
    _CHARGE,
    Number("need_kwh", "The energy that it must draw.", low=0),
    _Moment("arrive", "A date and time, or a time of day such as 18:30."),
    _Moment("depart", "Written in the same way as arrive."),
    Number("min_kw", "The least power above 0 that its charger gives.", low=0),
    _PHASES,
    check=_check_car,
)

DEVICES = (
    Part("pv", "A PV system, which the plan may curtail.", _PV, MAX_DEVICES),
    Part("batteries", "A battery. Its power is positive when it charges.", _BATTERY, MAX_DEVICES),
    Part("evs", "A car, charged in the whole slots of its stay.", _CAR, MAX_DEVICES, field="cars"),
)
