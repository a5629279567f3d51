"""The scenario's JSON Schema, for editors. It describes a tidy file; the reader forgives more."""

import json
from enum import StrEnum
from typing import Any

from hushgrid_core.io.feeder import BASE_KV_RANGE, PU_RANGE
from hushgrid_core.io.households import MAX_DEVICES
from hushgrid_core.io.keys import MAX_NAME_LENGTH
from hushgrid_core.io.scenario import FORMAT
from hushgrid_core.io.settings import MAX_DIGITS
from hushgrid_core.model.settings import (
    MAX_BASE,
    MAX_CLOUDS,
    MAX_HOUSEHOLDS,
    MAX_LINES,
    MAX_ROUNDS,
    MAX_SLOTS,
    MAX_STEP_MINUTES,
    Aggregation,
    Sharing,
    Solver,
)

Schema = dict[str, Any]


def schema_text() -> str:
    scenario = _mapping(
        "A feeder with every household's data, and how to plan it.",
        required={
            "format": _of("integer", "The version of this format.", const=FORMAT),
            "horizon": _horizon(),
            "objective": _objective(),
            "feeder": _feeder(),
            "households": _list(_household(), minItems=1, maxItems=MAX_HOUSEHOLDS),
        },
        name=_of(["string", "number"], "Shown in results. Default: the folder's name."),
        aggregation=_choice("One agent for each bus, device (der) or cluster.", Aggregation.BUS),
        sharing=_sharing(),
        solver=_solver(),
        envelopes=_mapping(
            "How the feeder's spare room is given out to the households.",
            required={},
            reserve_kw=_amount("How far each home without an envelope may stray.", default=0),
            fallback=_of("boolean", "Without a plan, hold a public envelope.", default=False),
        ),
        profiles=_of("string", "A CSV file of series with a time column, relative to this file."),
    )
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "hushgrid scenario"}
    return json.dumps(head | scenario, indent=2) + "\n"


def _horizon() -> Schema:
    return _mapping(
        "The slots that the plan covers: equal steps of real time.",
        required={
            "start": _of("string", "When the first slot starts, as 2026-06-16T08:00:00+01:00."),
            "step_minutes": _whole("The length of a slot.", 1, MAX_STEP_MINUTES),
            "slots": _whole("The number of slots.", 1, MAX_SLOTS),
        },
        timezone=_of("string", "The zone of times without an offset, such as Europe/Berlin."),
    )


def _objective() -> Schema:
    return _mapping(
        "The weights of the costs, which are summed over slots.",
        required={},
        loss=_amount("On the kW lost in the lines.", default=0),
        curtailment=_amount("On the square of the PV power given up.", default=0),
        degradation=_amount("On the square of each change in a battery's power.", default=0),
        bills=_amount("On the money paid under the tariffs.", default=0),
    )


def _sharing() -> Schema:
    usual = Sharing()
    return _mapping(
        "How values are split into Shamir shares.",
        required={},
        clouds=_whole("The number of cloud nodes.", 2, MAX_CLOUDS, default=usual.clouds),
        threshold=_whole("How many clouds finish a round. Default: a majority.", 2, MAX_CLOUDS),
        prime=_whole("The size of the field.", 3, usual.prime, default=usual.prime),
        base=_whole("The base of magnitude and resolution.", 2, MAX_BASE, default=usual.base),
        magnitude=_whole("Values lie within plus or minus base^magnitude.", 0, MAX_DIGITS),
        resolution=_whole("Values are rounded to steps of base^-resolution.", 0, MAX_DIGITS),
        points=_choice("Whether clouds draw new evaluation points each round.", usual.points),
    )


def _solver() -> Schema:
    usual = Solver()
    return _mapping(
        "How the plan is found.",
        required={},
        method=_choice("admm needs no tuning; pgm is the paper's method.", usual.method),
        max_rounds=_whole("When to give up. Default: the method's own.", 1, MAX_ROUNDS),
        pv_step=_positive("The step of PV power, for pgm.", default=usual.pv_step),
        battery_step=_positive("The step of battery power, for pgm.", default=usual.battery_step),
        dual_step=_positive("The step of the multipliers, for pgm.", default=usual.dual_step),
    )


def _feeder() -> Schema:
    line = _mapping(
        "A line, a transformer or a switch. Flow away from the root is positive.",
        required={
            "from": _name("The bus at one end."),
            "to": _name("The bus at the other end."),
            "r_ohm": _amount("Resistance, in ohms at base_kv."),
        },
        x_ohm=_of("number", "Reactance, in ohms at base_kv.", default=0),
        min_kw=_series("The lowest flow; negative to allow export. Default: no limit."),
        max_kw=_series("The highest flow. Default: no limit."),
    )
    background = _mapping(
        "A home without a gateway, as the operator estimates it.",
        required={"bus": _name("Where it is connected."), "load": _series("Its net kW.")},
        power_factor=_positive("Lagging.", maximum=1, default=1),
    )
    voltage = _amount("The lowest and the highest voltage of any bus, per unit.", maximum=2)
    return _mapping(
        "The network: a tree of lines.",
        required={
            "root": _name("The bus that the grid feeds."),
            "base_kv": _within("Line to line, or to neutral on a single phase.", BASE_KV_RANGE),
            "lines": _list(line, minItems=1, maxItems=MAX_LINES),
        },
        source_pu=_within("The voltage at the root, per unit.", PU_RANGE, default=1),
        voltage_pu=_list(voltage, minItems=2, maxItems=2),
        background=_list(background, maxItems=MAX_HOUSEHOLDS),
        unjoined_load=_series("The net kW of each listed household that has never joined."),
    )


def _household() -> Schema:
    pv = _mapping(
        "A PV system, which the plan may curtail.",
        required={
            "id": _name("Unique among the household's devices."),
            "rated_kw": _amount("The inverter's rating."),
            "forecast": _series("The kW that it would give if left alone."),
        },
    )
    battery = _mapping(
        "A battery. Its power is positive when it charges.",
        required={
            "id": _name("Unique among the household's devices."),
            "capacity_kwh": _amount("The most that it stores."),
            "initial_kwh": _of("number", "What it holds at the start."),
            "charge_kw": _amount("The most that it draws."),
            "discharge_kw": _amount("The most that it gives."),
        },
        min_kwh=_amount("The least that it may hold.", default=0),
        final_kwh=_amount("The least that it holds at the end.", default=0),
        efficiency=_positive("Each way.", maximum=1, default=1),
        self_consumption=_of("boolean", "Left alone, it follows the home.", default=False),
    )
    car = _mapping(
        "A car, which charges in the slots wholly between arrive and depart.",
        required={
            "id": _name("Unique among the household's devices."),
            "charge_kw": _amount("The most that it draws."),
            "need_kwh": _amount("The energy that it must draw."),
            "arrive": _of("string", "A date and time, or a time of day such as 18:30."),
            "depart": _of("string", "Written in the same way as arrive."),
        },
    )
    tariff = _mapping(
        "Prices per kWh. Export may not pay more than import costs.",
        required={},
        **{
            "import": _series("The price of energy drawn.", default=0),
            "export": _series("What energy fed in earns.", default=0),
        },
    )
    return _mapping(
        "One connection to the feeder, with its load and devices.",
        required={"id": _name("Unique on the feeder."), "bus": _name("Where it is connected.")},
        cluster=_name("Households of one cluster share an agent under aggregation: cluster."),
        connection_kw=_positive("A public bound on net power, both ways. Default: none."),
        load=_series("The kW that the plan cannot move.", default=0),
        power_factor=_positive("Of the load, lagging.", maximum=1, default=1),
        tariff=tariff,
        pv=_list(pv, maxItems=MAX_DEVICES),
        batteries=_list(battery, maxItems=MAX_DEVICES),
        evs=_list(car, maxItems=MAX_DEVICES),
    )


def _of(kind: str | list[str], description: str, **rules: Any) -> Schema:
    return {"description": description, "type": kind, **rules}


def _mapping(description: str, /, required: dict[str, Schema], **optional: Schema) -> Schema:
    keys = {"properties": required | optional, "required": list(required)}
    return _of("object", description, **keys, additionalProperties=False)


def _list(item: Schema, **rules: Any) -> Schema:
    return _of("array", item["description"], items=item, **rules)


def _name(description: str) -> Schema:
    # An editor takes `010` for a number and `no` for a boolean, where the reader keeps the text.
    return _of(["string", "number", "boolean"], description, maxLength=MAX_NAME_LENGTH)


def _series(description: str, **rules: Any) -> Schema:
    return _of(["number", "string"], f"{description} A number, or a column's name.", **rules)


def _choice(description: str, default: StrEnum) -> Schema:
    return _of("string", description, enum=list(type(default)), default=default)


def _whole(description: str, low: int, high: int, **rules: Any) -> Schema:
    return _of("integer", description, minimum=low, maximum=high, **rules)


def _within(description: str, bounds: tuple[float, float], **rules: Any) -> Schema:
    return _of("number", description, minimum=bounds[0], maximum=bounds[1], **rules)


def _amount(description: str, **rules: Any) -> Schema:
    return _of("number", description, minimum=0, **rules)


def _positive(description: str, **rules: Any) -> Schema:
    return _of("number", description, exclusiveMinimum=0, **rules)
