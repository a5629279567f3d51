from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Case(_message.Message):
    __slots__ = ("terms", "feeder", "connections", "short_weights", "no_kvar", "interim")
    TERMS_FIELD_NUMBER: _ClassVar[int]
    FEEDER_FIELD_NUMBER: _ClassVar[int]
    CONNECTIONS_FIELD_NUMBER: _ClassVar[int]
    SHORT_WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    NO_KVAR_FIELD_NUMBER: _ClassVar[int]
    INTERIM_FIELD_NUMBER: _ClassVar[int]
    terms: Terms
    feeder: Feeder
    connections: _containers.RepeatedCompositeFieldContainer[Connection]
    short_weights: bool
    no_kvar: bool
    interim: bool
    def __init__(self, terms: _Optional[_Union[Terms, _Mapping]] = ..., feeder: _Optional[_Union[Feeder, _Mapping]] = ..., connections: _Optional[_Iterable[_Union[Connection, _Mapping]]] = ..., short_weights: bool = ..., no_kvar: bool = ..., interim: bool = ...) -> None: ...

class Terms(_message.Message):
    __slots__ = ("start", "timezone", "step_minutes", "slots", "loss", "curtailment", "degradation", "bills", "aggregation", "clouds", "threshold", "prime", "base", "magnitude", "resolution", "points", "method", "max_rounds", "pv_step", "battery_step", "dual_step")
    START_FIELD_NUMBER: _ClassVar[int]
    TIMEZONE_FIELD_NUMBER: _ClassVar[int]
    STEP_MINUTES_FIELD_NUMBER: _ClassVar[int]
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    LOSS_FIELD_NUMBER: _ClassVar[int]
    CURTAILMENT_FIELD_NUMBER: _ClassVar[int]
    DEGRADATION_FIELD_NUMBER: _ClassVar[int]
    BILLS_FIELD_NUMBER: _ClassVar[int]
    AGGREGATION_FIELD_NUMBER: _ClassVar[int]
    CLOUDS_FIELD_NUMBER: _ClassVar[int]
    THRESHOLD_FIELD_NUMBER: _ClassVar[int]
    PRIME_FIELD_NUMBER: _ClassVar[int]
    BASE_FIELD_NUMBER: _ClassVar[int]
    MAGNITUDE_FIELD_NUMBER: _ClassVar[int]
    RESOLUTION_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    MAX_ROUNDS_FIELD_NUMBER: _ClassVar[int]
    PV_STEP_FIELD_NUMBER: _ClassVar[int]
    BATTERY_STEP_FIELD_NUMBER: _ClassVar[int]
    DUAL_STEP_FIELD_NUMBER: _ClassVar[int]
    start: str
    timezone: str
    step_minutes: int
    slots: int
    loss: float
    curtailment: float
    degradation: float
    bills: float
    aggregation: str
    clouds: int
    threshold: int
    prime: int
    base: int
    magnitude: int
    resolution: int
    points: str
    method: str
    max_rounds: int
    pv_step: float
    battery_step: float
    dual_step: float
    def __init__(self, start: _Optional[str] = ..., timezone: _Optional[str] = ..., step_minutes: _Optional[int] = ..., slots: _Optional[int] = ..., loss: _Optional[float] = ..., curtailment: _Optional[float] = ..., degradation: _Optional[float] = ..., bills: _Optional[float] = ..., aggregation: _Optional[str] = ..., clouds: _Optional[int] = ..., threshold: _Optional[int] = ..., prime: _Optional[int] = ..., base: _Optional[int] = ..., magnitude: _Optional[int] = ..., resolution: _Optional[int] = ..., points: _Optional[str] = ..., method: _Optional[str] = ..., max_rounds: _Optional[int] = ..., pv_step: _Optional[float] = ..., battery_step: _Optional[float] = ..., dual_step: _Optional[float] = ...) -> None: ...

class Feeder(_message.Message):
    __slots__ = ("root", "base_kv", "source_pu", "voltage_pu", "lines", "background", "unjoined_kw", "ac", "reserve_kw")
    class Line(_message.Message):
        __slots__ = ("parent", "bus", "r_ohm", "x_ohm", "min_kw", "max_kw", "r0_ohm", "x0_ohm", "max_a")
        PARENT_FIELD_NUMBER: _ClassVar[int]
        BUS_FIELD_NUMBER: _ClassVar[int]
        R_OHM_FIELD_NUMBER: _ClassVar[int]
        X_OHM_FIELD_NUMBER: _ClassVar[int]
        MIN_KW_FIELD_NUMBER: _ClassVar[int]
        MAX_KW_FIELD_NUMBER: _ClassVar[int]
        R0_OHM_FIELD_NUMBER: _ClassVar[int]
        X0_OHM_FIELD_NUMBER: _ClassVar[int]
        MAX_A_FIELD_NUMBER: _ClassVar[int]
        parent: str
        bus: str
        r_ohm: float
        x_ohm: float
        min_kw: _containers.RepeatedScalarFieldContainer[float]
        max_kw: _containers.RepeatedScalarFieldContainer[float]
        r0_ohm: float
        x0_ohm: float
        max_a: float
        def __init__(self, parent: _Optional[str] = ..., bus: _Optional[str] = ..., r_ohm: _Optional[float] = ..., x_ohm: _Optional[float] = ..., min_kw: _Optional[_Iterable[float]] = ..., max_kw: _Optional[_Iterable[float]] = ..., r0_ohm: _Optional[float] = ..., x0_ohm: _Optional[float] = ..., max_a: _Optional[float] = ...) -> None: ...
    class Background(_message.Message):
        __slots__ = ("bus", "load_kw", "power_factor", "phase")
        BUS_FIELD_NUMBER: _ClassVar[int]
        LOAD_KW_FIELD_NUMBER: _ClassVar[int]
        POWER_FACTOR_FIELD_NUMBER: _ClassVar[int]
        PHASE_FIELD_NUMBER: _ClassVar[int]
        bus: str
        load_kw: _containers.RepeatedScalarFieldContainer[float]
        power_factor: float
        phase: str
        def __init__(self, bus: _Optional[str] = ..., load_kw: _Optional[_Iterable[float]] = ..., power_factor: _Optional[float] = ..., phase: _Optional[str] = ...) -> None: ...
    ROOT_FIELD_NUMBER: _ClassVar[int]
    BASE_KV_FIELD_NUMBER: _ClassVar[int]
    SOURCE_PU_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    LINES_FIELD_NUMBER: _ClassVar[int]
    BACKGROUND_FIELD_NUMBER: _ClassVar[int]
    UNJOINED_KW_FIELD_NUMBER: _ClassVar[int]
    AC_FIELD_NUMBER: _ClassVar[int]
    RESERVE_KW_FIELD_NUMBER: _ClassVar[int]
    root: str
    base_kv: float
    source_pu: float
    voltage_pu: _containers.RepeatedScalarFieldContainer[float]
    lines: _containers.RepeatedCompositeFieldContainer[Feeder.Line]
    background: _containers.RepeatedCompositeFieldContainer[Feeder.Background]
    unjoined_kw: _containers.RepeatedScalarFieldContainer[float]
    ac: bool
    reserve_kw: float
    def __init__(self, root: _Optional[str] = ..., base_kv: _Optional[float] = ..., source_pu: _Optional[float] = ..., voltage_pu: _Optional[_Iterable[float]] = ..., lines: _Optional[_Iterable[_Union[Feeder.Line, _Mapping]]] = ..., background: _Optional[_Iterable[_Union[Feeder.Background, _Mapping]]] = ..., unjoined_kw: _Optional[_Iterable[float]] = ..., ac: bool = ..., reserve_kw: _Optional[float] = ...) -> None: ...

class Connection(_message.Message):
    __slots__ = ("household", "bus", "cluster", "connection_kw", "controllable", "devices", "phase", "reactive", "gateway")
    HOUSEHOLD_FIELD_NUMBER: _ClassVar[int]
    BUS_FIELD_NUMBER: _ClassVar[int]
    CLUSTER_FIELD_NUMBER: _ClassVar[int]
    CONNECTION_KW_FIELD_NUMBER: _ClassVar[int]
    CONTROLLABLE_FIELD_NUMBER: _ClassVar[int]
    DEVICES_FIELD_NUMBER: _ClassVar[int]
    PHASE_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_FIELD_NUMBER: _ClassVar[int]
    GATEWAY_FIELD_NUMBER: _ClassVar[int]
    household: str
    bus: str
    cluster: str
    connection_kw: float
    controllable: bool
    devices: _containers.RepeatedScalarFieldContainer[str]
    phase: str
    reactive: bool
    gateway: str
    def __init__(self, household: _Optional[str] = ..., bus: _Optional[str] = ..., cluster: _Optional[str] = ..., connection_kw: _Optional[float] = ..., controllable: bool = ..., devices: _Optional[_Iterable[str]] = ..., phase: _Optional[str] = ..., reactive: bool = ..., gateway: _Optional[str] = ...) -> None: ...
