"""The public case on the wire. What comes from a peer is checked as strictly as a file."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from datetime import datetime
from zoneinfo import ZoneInfo

from hushgrid_core.errors import ProtocolError, require
from hushgrid_core.model.feeder import Background, Feeder, Line, Phase
from hushgrid_core.model.horizon import Horizon
from hushgrid_core.model.public import Connection, Precautions, PublicCase, Terms
from hushgrid_core.model.settings import (
    MAX_BASE,
    MAX_CLOUDS,
    MAX_HOUSEHOLDS,
    MAX_LINES,
    MAX_SLOTS,
    MAX_STEP_MINUTES,
    Aggregation,
    Method,
    Points,
    Sharing,
    Solver,
    Weights,
)
from hushgrid_core.protocol.capacity import check_sharing
from hushgrid_core.wire import case_pb2 as wire

_LARGEST = 1e12  # of any weight, step, impedance or voltage, so that no product overflows


def is_scale(*numbers: float) -> bool:
    """Whether all are positive, and far from what floating point cannot hold."""
    return all(_LARGEST**-3 < number < _LARGEST**3 for number in numbers)


def terms_to_wire(case: PublicCase) -> wire.Terms:
    start = case.horizon.start
    return wire.Terms(
        start=start.isoformat(),
        timezone=getattr(start.tzinfo, "key", ""),
        step_minutes=case.horizon.step_minutes,
        slots=case.horizon.slots,
        aggregation=case.aggregation,
        **asdict(case.weights),
        **asdict(case.sharing),
        **asdict(case.solver),
    )


def terms_from_wire(terms: wire.Terms) -> Terms:
    try:
        start = datetime.fromisoformat(terms.start)
        aggregation, points = Aggregation(terms.aggregation), Points(terms.points)
        method = Method(terms.method)
    except ValueError:
        raise ProtocolError("a start or a setting that this release does not know") from None
    require(start.tzinfo and 100 < start.year < 9000, "a start that is no moment in time")
    require(
        0 < terms.slots <= MAX_SLOTS and 0 < terms.step_minutes <= MAX_STEP_MINUTES,
        "an invalid horizon",
    )
    weights = Weights(terms.loss, terms.curtailment, terms.degradation, terms.bills)
    require(all(0 <= weight < _LARGEST for weight in asdict(weights).values()), "an invalid weight")
    steps = terms.pv_step, terms.battery_step, terms.dual_step
    require(is_scale(*steps), "an invalid step size")
    require(0 < terms.threshold <= terms.clouds <= MAX_CLOUDS, "an invalid number of clouds")
    require(2**20 < terms.prime < 2**61 and 2 <= terms.base <= MAX_BASE, "an invalid prime or base")
    digits = max(abs(terms.magnitude), abs(terms.resolution))
    require(digits * math.log2(terms.base) < 128, "too many digits")
    magnitude = terms.magnitude if terms.HasField("magnitude") else None
    resolution = terms.resolution if terms.HasField("resolution") else None
    return Terms(
        Horizon(_in_zone(start, terms.timezone), terms.step_minutes, terms.slots),
        weights,
        aggregation,
        Sharing(
            terms.clouds, terms.threshold, terms.prime, terms.base, magnitude, resolution, points
        ),
        Solver(method, terms.max_rounds if terms.HasField("max_rounds") else None, *steps),
    )


def case_to_wire(case: PublicCase) -> wire.Case:
    feeder = case.feeder
    lines = (
        wire.Feeder.Line(
            parent=line.parent,
            bus=line.bus,
            r_ohm=line.r_ohm,
            x_ohm=line.x_ohm,
            min_kw=_by_slot(line.min_kw),
            max_kw=_by_slot(line.max_kw),
            r0_ohm=line.r0_ohm,
            x0_ohm=line.x0_ohm,
            max_a=line.max_a if line.max_a < math.inf else None,
        )
        for line in feeder.lines
    )
    return wire.Case(
        terms=terms_to_wire(case),
        feeder=wire.Feeder(
            root=feeder.root,
            base_kv=feeder.base_kv,
            source_pu=feeder.source_pu,
            voltage_pu=feeder.voltage_pu,
            lines=lines,
            reserve_kw=feeder.reserve_kw,
            ac=feeder.ac,
            background=(
                wire.Feeder.Background(
                    bus=home.bus,
                    load_kw=_by_slot(home.load_kw),
                    power_factor=home.power_factor,
                    phase=home.phase,
                )
                for home in feeder.background
            ),
            unjoined_kw=() if feeder.unjoined_kw is None else _by_slot(feeder.unjoined_kw),
        ),
        connections=(wire.Connection(**vars(home)) for home in case.connections),
        interim=case.interim,
        **vars(case.precautions),
    )


def case_from_wire(message: wire.Case) -> PublicCase:
    terms = terms_from_wire(message.terms)
    feeder = _feeder(message.feeder, terms.horizon.slots)
    require(0 < len(message.connections) <= MAX_HOUSEHOLDS, "an invalid number of households")
    homes = tuple(
        Connection(
            home.household,
            home.bus,
            home.cluster if home.HasField("cluster") else None,
            home.connection_kw,
            home.controllable,
            tuple(home.devices),
            _phase(home.phase),
            home.reactive,
            home.gateway or None,
        )
        for home in message.connections
    )
    for home in homes:
        require(home.bus == feeder.root or home.bus in feeder.line_into, "an unknown bus")
        require(home.household and home.bus, "a household or a bus without a name")
        require(home.connection_kw >= 0, "an invalid connection rating")
    require(_distinct(home.household for home in homes), "a household that is listed twice")
    precautions = Precautions(message.short_weights, message.no_kvar)
    case = PublicCase(
        feeder,
        connections=homes,
        precautions=precautions,
        interim=message.interim,
        **terms._asdict(),
    )
    if case.aggregation is Aggregation.DER:
        require(_distinct(report.agent for report in case.reports), "two agents with one name")
    for fault in check_sharing(case):
        raise ProtocolError(fault)
    return case


def check_bounds(low: Sequence[float], high: Sequence[float], slots: int) -> None:
    require({len(low), len(high)} <= {1, slots}, "a limit of the wrong length")
    require(
        all(kw < math.inf for kw in low) and all(kw > -math.inf for kw in high), "an invalid limit"
    )


def _feeder(message: wire.Feeder, slots: int) -> Feeder:
    require(len(message.lines) <= MAX_LINES, "too many lines")
    band = message.voltage_pu
    require(1e-6 < message.base_kv < 1e6 and 0 < message.source_pu < 10, "an invalid voltage")
    require(not band or (len(band) == 2 and 0 <= band[0] <= band[1]), "an invalid voltage band")
    buses, lines = {message.root}, []
    for line in message.lines:
        require(line.parent in buses and line.bus not in buses, "a feeder that is no tree")
        require(0 <= line.r_ohm < _LARGEST and abs(line.x_ohm) < _LARGEST, "an invalid impedance")
        check_bounds(line.min_kw, line.max_kw, slots)
        low, high = (kw[0] if len(kw) == 1 else tuple(kw) for kw in (line.min_kw, line.max_kw))
        buses.add(line.bus)
        require(0 <= line.r0_ohm < _LARGEST and abs(line.x0_ohm) < _LARGEST, "an invalid impedance")
        given = {
            key: getattr(line, key) for key in ("r0_ohm", "x0_ohm", "max_a") if line.HasField(key)
        }
        require(is_scale(given.get("max_a", 1)), "an invalid ampacity")
        lines.append(Line(line.parent, line.bus, line.r_ohm, line.x_ohm, low, high, **given))
    voltage_pu = (band[0], band[1]) if band else None
    require(0 <= message.reserve_kw < _LARGEST, "an invalid reserve")
    require(len(message.background) <= MAX_HOUSEHOLDS, "too much background")
    for home in message.background:
        require(home.bus in buses and 1e-3 < home.power_factor <= 1, "invalid background")
    return Feeder(
        message.root,
        message.base_kv,
        tuple(lines),
        message.source_pu,
        voltage_pu,
        tuple(
            Background(h.bus, _load(h.load_kw, slots), h.power_factor, _phase(h.phase))
            for h in message.background
        ),
        _load(message.unjoined_kw, slots) if message.unjoined_kw else None,
        message.reserve_kw,
        message.ac,
    )


def _phase(letters: str) -> Phase | None:
    require(letters in ("", *Phase), "a phase that this release does not know")
    return Phase(letters) if letters else None


def _by_slot(kw: float | tuple[float, ...]) -> tuple[float, ...]:
    return kw if isinstance(kw, tuple) else (kw,)


def _load(kw: Sequence[float], slots: int) -> float | tuple[float, ...]:
    require(
        len(kw) in (1, slots) and all(abs(each) < _LARGEST for each in kw), "an invalid estimate"
    )
    return kw[0] if len(kw) == 1 else tuple(kw)


def _in_zone(moment: datetime, zone: str) -> datetime:
    try:
        return moment.astimezone(ZoneInfo(zone)) if zone else moment
    except (KeyError, ValueError, OSError):
        return moment  # a zone that is newer than this machine's tables only changes the display


def _distinct(names: Iterable[str]) -> bool:
    listed = list(names)
    return len(set(listed)) == len(listed)
