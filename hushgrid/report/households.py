"""The report's section on loads, PV, batteries, cars and bills, each summed over the feeder."""

from collections.abc import Iterator

import numpy as np

from hushgrid.assessment import Assessment
from hushgrid.report.network import compared
from hushgrid_core.arrays import Floats
from hushgrid_core.model.household import Battery, Pv
from hushgrid_core.prose import counted, listed
from hushgrid_core.web.pages import words
from hushgrid_core.web.pages.axes import time_axis
from hushgrid_core.web.pages.content import Chart, Pen, Row, Section, Shape, Table, series


def households_section(before: Assessment, after: Assessment) -> Section:
    homes = after.scenario.households
    counts = (
        (sum(len(home.pv) for home in homes), "PV system"),
        (sum(len(home.batteries) for home in homes), "battery"),
        (sum(len(home.cars) for home in homes), "car"),
    )
    devices = listed([counted(*each) for each in counts if each[0]]) or "no devices to control"
    return Section(
        "Households",
        f"Sums over {counted(len(homes), 'household')}, with {devices}.",
        charts=tuple(_charts(before, after)),
        tables=tuple(_bills(before, after)),
    )


def changes_chart(before: Assessment, after: Assessment) -> Chart:
    """Its series add up to the difference that control makes at the feeder head."""
    homes = after.scenario.households
    kinds = (
        ("PV curtailed", Pen.SUN, -1, [home.column(pv) for home in homes for pv in home.pv]),
        ("Batteries", Pen.BATTERY, 1, [home.column(b) for home in homes for b in home.batteries]),
        ("Cars", Pen.CAR, 1, [home.column(car) for home in homes for car in home.cars]),
    )
    changes = (
        series(
            label, pen, sign * np.sum([after.power_kw[n] - before.power_kw[n] for n in names], 0)
        )
        for label, pen, sign, names in kinds
        if names
    )
    x = time_axis(after.scenario.horizon)
    return Chart("What the devices do differently", "Change in net power (kW)", x, tuple(changes))


def _charts(before: Assessment, after: Assessment) -> Iterator[Chart]:
    homes, horizon = after.scenario.households, after.scenario.horizon
    x = time_axis(horizon)

    def energy(kw: Floats) -> str:
        return f"{words.number(horizon.step_hours * kw.sum())} kWh"

    load_kw = np.sum([home.load_kw for home in homes], axis=0)
    load = series("Load, without the devices", Pen.PLAN, load_kw)
    yield Chart("Load", "Power (kW)", x, (load,), f"{energy(load_kw)} in all.")

    if background := after.scenario.feeder.background:
        net_kw = sum((np.asarray(home.load_kw) for home in background), np.zeros(horizon.slots))
        estimate = series("The operator's estimate", Pen.BASELINE, net_kw)
        note = f"{counted(len(background), 'more home')}, without a gateway: {energy(net_kw)} net."
        yield Chart("Background", "Net power (kW), positive from the grid", x, (estimate,), note)

    if panels := [home.column(pv) for home in homes for pv in home.pv]:
        free_kw, used_kw = (np.sum([a.power_kw[p] for p in panels], 0) for a in (before, after))
        lines = series("Planned", Pen.SUN, used_kw), series("Forecast", Pen.SUN_UNUSED, free_kw)
        note = f"The gap is curtailed: {energy(free_kw - used_kw)} of {energy(free_kw)}."
        yield Chart("PV", "Power generated (kW)", x, lines, note)

    if stores := [(b, after.power_kw[home.column(b)]) for home in homes for b in home.batteries]:
        power = series("Planned", Pen.BATTERY, np.sum([kw for _, kw in stores], axis=0))
        yield Chart("Battery power", "Power (kW), positive when charging", x, (power,))
        stored_kwh = np.sum([[b.initial_kwh, *b.stored_kwh(kw, horizon)] for b, kw in stores], 0)
        full_kwh = np.full(horizon.slots + 1, sum(battery.capacity_kwh for battery, _ in stores))
        charge = (
            series("Planned", Pen.BATTERY, stored_kwh),
            series("Full", Pen.UPPER_LIMIT, full_kwh),
        )
        yield Chart("Battery charge", "Energy in store (kWh)", x, charge, shape=Shape.LINES)

    if cars := [home.column(car) for home in homes for car in home.cars]:
        eager_kw, kw = (np.sum([a.power_kw[car] for car in cars], 0) for a in (before, after))
        lines = series("No control", Pen.BASELINE, eager_kw), series("Planned", Pen.CAR, kw)
        yield Chart("Cars", "Charging power (kW)", x, lines, f"{energy(kw)} in all.")

    kinds = ("PV", Pen.SUN, Pv), ("Batteries", Pen.BATTERY, Battery)
    inverters = [(d, after.power_kw[h.kvar_column(d)]) for h in homes for d in h.devices if d.kva]
    if reactive := tuple(
        series(label, pen, np.sum(kvar, axis=0))
        for label, pen, kind in kinds
        if (kvar := [q for device, q in inverters if isinstance(device, kind)])
    ):
        note = f"From {counted(len(inverters), 'inverter')}. Absorbing lowers the voltage."
        yield Chart("Reactive power", "Planned (kvar), positive when injecting", x, reactive, note)

    if billed := [(home.id, home.tariff) for home in homes if home.tariff]:
        paid = (
            np.sum([tariff.bill(a.net_kw[id], horizon) for id, tariff in billed], 0).cumsum()
            for a in (before, after)
        )
        lines = compared(*(np.insert(money, 0, 0) for money in paid))
        yield Chart("Bills", "Paid so far (the tariffs' currency)", x, lines, shape=Shape.LINES)


def _bills(before: Assessment, after: Assessment) -> Iterator[Table]:
    """A saving for all can hide a loss for some, so those who fare worst come first."""
    scenario = after.scenario
    bills = {
        home.id: [
            float(home.tariff.bill(each.net_kw[home.id], scenario.horizon).sum())
            for each in (before, after)
        ]
        for home in scenario.households
        if home.tariff
    }
    rows = [
        Row((id, *(words.number(money, 2) for money in (was, now, was - now))))
        for id, (was, now) in sorted(bills.items(), key=lambda bill: bill[1][0] - bill[1][1])
    ]
    if rows:
        columns = ("Household", "No control", "Planned", "Saved")
        yield words.short_table("Bills, from the smallest saving up", columns, rows)
