from hushgrid_core.wire import case_pb2 as _case_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class PlanMessage(_message.Message):
    __slots__ = ("attempt", "roll_call", "here", "open", "brief", "shares", "answer", "sums", "orders", "prepare", "ready", "commit", "close", "complaint", "left_out", "ladders", "tally", "recall")
    ATTEMPT_FIELD_NUMBER: _ClassVar[int]
    ROLL_CALL_FIELD_NUMBER: _ClassVar[int]
    HERE_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    BRIEF_FIELD_NUMBER: _ClassVar[int]
    SHARES_FIELD_NUMBER: _ClassVar[int]
    ANSWER_FIELD_NUMBER: _ClassVar[int]
    SUMS_FIELD_NUMBER: _ClassVar[int]
    ORDERS_FIELD_NUMBER: _ClassVar[int]
    PREPARE_FIELD_NUMBER: _ClassVar[int]
    READY_FIELD_NUMBER: _ClassVar[int]
    COMMIT_FIELD_NUMBER: _ClassVar[int]
    CLOSE_FIELD_NUMBER: _ClassVar[int]
    COMPLAINT_FIELD_NUMBER: _ClassVar[int]
    LEFT_OUT_FIELD_NUMBER: _ClassVar[int]
    LADDERS_FIELD_NUMBER: _ClassVar[int]
    TALLY_FIELD_NUMBER: _ClassVar[int]
    RECALL_FIELD_NUMBER: _ClassVar[int]
    attempt: int
    roll_call: RollCall
    here: Here
    open: Open
    brief: Brief
    shares: Shares
    answer: Answer
    sums: Sums
    orders: Orders
    prepare: Prepare
    ready: Ready
    commit: Commit
    close: Close
    complaint: Complaint
    left_out: LeftOut
    ladders: Ladders
    tally: Tally
    recall: Recall
    def __init__(self, attempt: _Optional[int] = ..., roll_call: _Optional[_Union[RollCall, _Mapping]] = ..., here: _Optional[_Union[Here, _Mapping]] = ..., open: _Optional[_Union[Open, _Mapping]] = ..., brief: _Optional[_Union[Brief, _Mapping]] = ..., shares: _Optional[_Union[Shares, _Mapping]] = ..., answer: _Optional[_Union[Answer, _Mapping]] = ..., sums: _Optional[_Union[Sums, _Mapping]] = ..., orders: _Optional[_Union[Orders, _Mapping]] = ..., prepare: _Optional[_Union[Prepare, _Mapping]] = ..., ready: _Optional[_Union[Ready, _Mapping]] = ..., commit: _Optional[_Union[Commit, _Mapping]] = ..., close: _Optional[_Union[Close, _Mapping]] = ..., complaint: _Optional[_Union[Complaint, _Mapping]] = ..., left_out: _Optional[_Union[LeftOut, _Mapping]] = ..., ladders: _Optional[_Union[Ladders, _Mapping]] = ..., tally: _Optional[_Union[Tally, _Mapping]] = ..., recall: _Optional[_Union[Recall, _Mapping]] = ...) -> None: ...

class RollCall(_message.Message):
    __slots__ = ("terms",)
    TERMS_FIELD_NUMBER: _ClassVar[int]
    terms: _case_pb2.Terms
    def __init__(self, terms: _Optional[_Union[_case_pb2.Terms, _Mapping]] = ...) -> None: ...

class Here(_message.Message):
    __slots__ = ("clouds", "held", "round", "awaited", "capabilities")
    class Held(_message.Message):
        __slots__ = ("attempts", "partial", "confirmed", "tags")
        ATTEMPTS_FIELD_NUMBER: _ClassVar[int]
        PARTIAL_FIELD_NUMBER: _ClassVar[int]
        CONFIRMED_FIELD_NUMBER: _ClassVar[int]
        TAGS_FIELD_NUMBER: _ClassVar[int]
        attempts: _containers.RepeatedScalarFieldContainer[int]
        partial: _containers.RepeatedScalarFieldContainer[int]
        confirmed: bool
        tags: _containers.RepeatedScalarFieldContainer[bytes]
        def __init__(self, attempts: _Optional[_Iterable[int]] = ..., partial: _Optional[_Iterable[int]] = ..., confirmed: bool = ..., tags: _Optional[_Iterable[bytes]] = ...) -> None: ...
    class HeldEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Here.Held
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Here.Held, _Mapping]] = ...) -> None: ...
    CLOUDS_FIELD_NUMBER: _ClassVar[int]
    HELD_FIELD_NUMBER: _ClassVar[int]
    ROUND_FIELD_NUMBER: _ClassVar[int]
    AWAITED_FIELD_NUMBER: _ClassVar[int]
    CAPABILITIES_FIELD_NUMBER: _ClassVar[int]
    clouds: _containers.RepeatedScalarFieldContainer[str]
    held: _containers.MessageMap[str, Here.Held]
    round: int
    awaited: _containers.RepeatedScalarFieldContainer[str]
    capabilities: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, clouds: _Optional[_Iterable[str]] = ..., held: _Optional[_Mapping[str, Here.Held]] = ..., round: _Optional[int] = ..., awaited: _Optional[_Iterable[str]] = ..., capabilities: _Optional[_Iterable[str]] = ...) -> None: ...

class Rules(_message.Message):
    __slots__ = ("seats", "cautious", "warm", "cost_unit", "uses_held", "tuning", "tagged", "compact")
    class Seat(_message.Message):
        __slots__ = ("cloud", "point")
        CLOUD_FIELD_NUMBER: _ClassVar[int]
        POINT_FIELD_NUMBER: _ClassVar[int]
        cloud: str
        point: int
        def __init__(self, cloud: _Optional[str] = ..., point: _Optional[int] = ...) -> None: ...
    class Tuning(_message.Message):
        __slots__ = ("free_limit_rho", "congested_limit_rho", "relaxation")
        FREE_LIMIT_RHO_FIELD_NUMBER: _ClassVar[int]
        CONGESTED_LIMIT_RHO_FIELD_NUMBER: _ClassVar[int]
        RELAXATION_FIELD_NUMBER: _ClassVar[int]
        free_limit_rho: float
        congested_limit_rho: float
        relaxation: float
        def __init__(self, free_limit_rho: _Optional[float] = ..., congested_limit_rho: _Optional[float] = ..., relaxation: _Optional[float] = ...) -> None: ...
    SEATS_FIELD_NUMBER: _ClassVar[int]
    CAUTIOUS_FIELD_NUMBER: _ClassVar[int]
    WARM_FIELD_NUMBER: _ClassVar[int]
    COST_UNIT_FIELD_NUMBER: _ClassVar[int]
    USES_HELD_FIELD_NUMBER: _ClassVar[int]
    TUNING_FIELD_NUMBER: _ClassVar[int]
    TAGGED_FIELD_NUMBER: _ClassVar[int]
    COMPACT_FIELD_NUMBER: _ClassVar[int]
    seats: _containers.RepeatedCompositeFieldContainer[Rules.Seat]
    cautious: bool
    warm: bool
    cost_unit: float
    uses_held: bool
    tuning: Rules.Tuning
    tagged: bool
    compact: bool
    def __init__(self, seats: _Optional[_Iterable[_Union[Rules.Seat, _Mapping]]] = ..., cautious: bool = ..., warm: bool = ..., cost_unit: _Optional[float] = ..., uses_held: bool = ..., tuning: _Optional[_Union[Rules.Tuning, _Mapping]] = ..., tagged: bool = ..., compact: bool = ...) -> None: ...

class Open(_message.Message):
    __slots__ = ("case", "rules", "absent", "orders", "envelopes", "linear", "tag_seed", "spoiled", "spared")
    class Envelopes(_message.Message):
        __slots__ = ("fine_slots", "without", "spare")
        FINE_SLOTS_FIELD_NUMBER: _ClassVar[int]
        WITHOUT_FIELD_NUMBER: _ClassVar[int]
        SPARE_FIELD_NUMBER: _ClassVar[int]
        fine_slots: int
        without: _containers.RepeatedScalarFieldContainer[str]
        spare: bool
        def __init__(self, fine_slots: _Optional[int] = ..., without: _Optional[_Iterable[str]] = ..., spare: bool = ...) -> None: ...
    class Spoiled(_message.Message):
        __slots__ = ("agent", "attempt")
        AGENT_FIELD_NUMBER: _ClassVar[int]
        ATTEMPT_FIELD_NUMBER: _ClassVar[int]
        agent: str
        attempt: int
        def __init__(self, agent: _Optional[str] = ..., attempt: _Optional[int] = ...) -> None: ...
    class AbsentEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    CASE_FIELD_NUMBER: _ClassVar[int]
    RULES_FIELD_NUMBER: _ClassVar[int]
    ABSENT_FIELD_NUMBER: _ClassVar[int]
    ORDERS_FIELD_NUMBER: _ClassVar[int]
    ENVELOPES_FIELD_NUMBER: _ClassVar[int]
    LINEAR_FIELD_NUMBER: _ClassVar[int]
    TAG_SEED_FIELD_NUMBER: _ClassVar[int]
    SPOILED_FIELD_NUMBER: _ClassVar[int]
    SPARED_FIELD_NUMBER: _ClassVar[int]
    case: _case_pb2.Case
    rules: Rules
    absent: _containers.ScalarMap[str, int]
    orders: _containers.RepeatedCompositeFieldContainer[Orders]
    envelopes: Open.Envelopes
    linear: _containers.RepeatedScalarFieldContainer[str]
    tag_seed: bytes
    spoiled: _containers.RepeatedCompositeFieldContainer[Open.Spoiled]
    spared: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, case: _Optional[_Union[_case_pb2.Case, _Mapping]] = ..., rules: _Optional[_Union[Rules, _Mapping]] = ..., absent: _Optional[_Mapping[str, int]] = ..., orders: _Optional[_Iterable[_Union[Orders, _Mapping]]] = ..., envelopes: _Optional[_Union[Open.Envelopes, _Mapping]] = ..., linear: _Optional[_Iterable[str]] = ..., tag_seed: _Optional[bytes] = ..., spoiled: _Optional[_Iterable[_Union[Open.Spoiled, _Mapping]]] = ..., spared: _Optional[_Iterable[str]] = ...) -> None: ...

class Brief(_message.Message):
    __slots__ = ("terms", "rules", "digest", "reports", "limits", "wants_kvar", "orders", "point", "coupling", "fine_slots", "source_pu", "background")
    class Room(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
        __slots__ = ()
        NONE: _ClassVar[Brief.Room]
        FREE: _ClassVar[Brief.Room]
        LADDER: _ClassVar[Brief.Room]
    NONE: Brief.Room
    FREE: Brief.Room
    LADDER: Brief.Room
    class Split(_message.Message):
        __slots__ = ("ladder", "margins_kw", "public")
        LADDER_FIELD_NUMBER: _ClassVar[int]
        MARGINS_KW_FIELD_NUMBER: _ClassVar[int]
        PUBLIC_FIELD_NUMBER: _ClassVar[int]
        ladder: int
        margins_kw: float
        public: bool
        def __init__(self, ladder: _Optional[int] = ..., margins_kw: _Optional[float] = ..., public: bool = ...) -> None: ...
    class Report(_message.Message):
        __slots__ = ("households", "controllable", "connection_kw", "room", "background_price", "phase", "reactive", "bus")
        HOUSEHOLDS_FIELD_NUMBER: _ClassVar[int]
        CONTROLLABLE_FIELD_NUMBER: _ClassVar[int]
        CONNECTION_KW_FIELD_NUMBER: _ClassVar[int]
        ROOM_FIELD_NUMBER: _ClassVar[int]
        BACKGROUND_PRICE_FIELD_NUMBER: _ClassVar[int]
        PHASE_FIELD_NUMBER: _ClassVar[int]
        REACTIVE_FIELD_NUMBER: _ClassVar[int]
        BUS_FIELD_NUMBER: _ClassVar[int]
        households: _containers.RepeatedScalarFieldContainer[str]
        controllable: _containers.RepeatedScalarFieldContainer[bool]
        connection_kw: _containers.RepeatedScalarFieldContainer[float]
        room: Brief.Room
        background_price: _containers.RepeatedScalarFieldContainer[float]
        phase: str
        reactive: bool
        bus: str
        def __init__(self, households: _Optional[_Iterable[str]] = ..., controllable: _Optional[_Iterable[bool]] = ..., connection_kw: _Optional[_Iterable[float]] = ..., room: _Optional[_Union[Brief.Room, str]] = ..., background_price: _Optional[_Iterable[float]] = ..., phase: _Optional[str] = ..., reactive: bool = ..., bus: _Optional[str] = ...) -> None: ...
    class Kept(_message.Message):
        __slots__ = ("name", "meter", "low_kw", "high_kw", "tolerance_kw", "reach", "votes", "split", "sweep_rows", "kw_per_drop", "ampacity_kva")
        NAME_FIELD_NUMBER: _ClassVar[int]
        METER_FIELD_NUMBER: _ClassVar[int]
        LOW_KW_FIELD_NUMBER: _ClassVar[int]
        HIGH_KW_FIELD_NUMBER: _ClassVar[int]
        TOLERANCE_KW_FIELD_NUMBER: _ClassVar[int]
        REACH_FIELD_NUMBER: _ClassVar[int]
        VOTES_FIELD_NUMBER: _ClassVar[int]
        SPLIT_FIELD_NUMBER: _ClassVar[int]
        SWEEP_ROWS_FIELD_NUMBER: _ClassVar[int]
        KW_PER_DROP_FIELD_NUMBER: _ClassVar[int]
        AMPACITY_KVA_FIELD_NUMBER: _ClassVar[int]
        name: str
        meter: bool
        low_kw: _containers.RepeatedScalarFieldContainer[float]
        high_kw: _containers.RepeatedScalarFieldContainer[float]
        tolerance_kw: float
        reach: float
        votes: bool
        split: Brief.Split
        sweep_rows: int
        kw_per_drop: float
        ampacity_kva: float
        def __init__(self, name: _Optional[str] = ..., meter: bool = ..., low_kw: _Optional[_Iterable[float]] = ..., high_kw: _Optional[_Iterable[float]] = ..., tolerance_kw: _Optional[float] = ..., reach: _Optional[float] = ..., votes: bool = ..., split: _Optional[_Union[Brief.Split, _Mapping]] = ..., sweep_rows: _Optional[int] = ..., kw_per_drop: _Optional[float] = ..., ampacity_kva: _Optional[float] = ...) -> None: ...
    TERMS_FIELD_NUMBER: _ClassVar[int]
    RULES_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    REPORTS_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    WANTS_KVAR_FIELD_NUMBER: _ClassVar[int]
    ORDERS_FIELD_NUMBER: _ClassVar[int]
    POINT_FIELD_NUMBER: _ClassVar[int]
    COUPLING_FIELD_NUMBER: _ClassVar[int]
    FINE_SLOTS_FIELD_NUMBER: _ClassVar[int]
    SOURCE_PU_FIELD_NUMBER: _ClassVar[int]
    BACKGROUND_FIELD_NUMBER: _ClassVar[int]
    terms: _case_pb2.Terms
    rules: Rules
    digest: bytes
    reports: _containers.RepeatedCompositeFieldContainer[Brief.Report]
    limits: _containers.RepeatedCompositeFieldContainer[Brief.Kept]
    wants_kvar: bool
    orders: Orders
    point: int
    coupling: float
    fine_slots: int
    source_pu: float
    background: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, terms: _Optional[_Union[_case_pb2.Terms, _Mapping]] = ..., rules: _Optional[_Union[Rules, _Mapping]] = ..., digest: _Optional[bytes] = ..., reports: _Optional[_Iterable[_Union[Brief.Report, _Mapping]]] = ..., limits: _Optional[_Iterable[_Union[Brief.Kept, _Mapping]]] = ..., wants_kvar: bool = ..., orders: _Optional[_Union[Orders, _Mapping]] = ..., point: _Optional[int] = ..., coupling: _Optional[float] = ..., fine_slots: _Optional[int] = ..., source_pu: _Optional[float] = ..., background: _Optional[_Iterable[float]] = ...) -> None: ...

class Orders(_message.Message):
    __slots__ = ("round", "stiffness", "cap", "check", "adopt", "active", "tight", "tight_stiffness", "prove", "memory")
    ROUND_FIELD_NUMBER: _ClassVar[int]
    STIFFNESS_FIELD_NUMBER: _ClassVar[int]
    CAP_FIELD_NUMBER: _ClassVar[int]
    CHECK_FIELD_NUMBER: _ClassVar[int]
    ADOPT_FIELD_NUMBER: _ClassVar[int]
    ACTIVE_FIELD_NUMBER: _ClassVar[int]
    TIGHT_FIELD_NUMBER: _ClassVar[int]
    TIGHT_STIFFNESS_FIELD_NUMBER: _ClassVar[int]
    PROVE_FIELD_NUMBER: _ClassVar[int]
    MEMORY_FIELD_NUMBER: _ClassVar[int]
    round: int
    stiffness: float
    cap: float
    check: bool
    adopt: bool
    active: _containers.RepeatedScalarFieldContainer[int]
    tight: bytes
    tight_stiffness: float
    prove: bool
    memory: float
    def __init__(self, round: _Optional[int] = ..., stiffness: _Optional[float] = ..., cap: _Optional[float] = ..., check: bool = ..., adopt: bool = ..., active: _Optional[_Iterable[int]] = ..., tight: _Optional[bytes] = ..., tight_stiffness: _Optional[float] = ..., prove: bool = ..., memory: _Optional[float] = ...) -> None: ...

class Shares(_message.Message):
    __slots__ = ("round", "standing", "offers", "checked", "limits", "figures", "counts", "tell_devices", "digest", "votes", "currents", "mask", "seeded", "narrow", "spare")
    ROUND_FIELD_NUMBER: _ClassVar[int]
    STANDING_FIELD_NUMBER: _ClassVar[int]
    OFFERS_FIELD_NUMBER: _ClassVar[int]
    CHECKED_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    FIGURES_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    TELL_DEVICES_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    VOTES_FIELD_NUMBER: _ClassVar[int]
    CURRENTS_FIELD_NUMBER: _ClassVar[int]
    MASK_FIELD_NUMBER: _ClassVar[int]
    SEEDED_FIELD_NUMBER: _ClassVar[int]
    NARROW_FIELD_NUMBER: _ClassVar[int]
    SPARE_FIELD_NUMBER: _ClassVar[int]
    round: int
    standing: bytes
    offers: bytes
    checked: bytes
    limits: bytes
    figures: bytes
    counts: bytes
    tell_devices: bool
    digest: bytes
    votes: bytes
    currents: bytes
    mask: bytes
    seeded: Seeded
    narrow: bool
    spare: bool
    def __init__(self, round: _Optional[int] = ..., standing: _Optional[bytes] = ..., offers: _Optional[bytes] = ..., checked: _Optional[bytes] = ..., limits: _Optional[bytes] = ..., figures: _Optional[bytes] = ..., counts: _Optional[bytes] = ..., tell_devices: bool = ..., digest: _Optional[bytes] = ..., votes: _Optional[bytes] = ..., currents: _Optional[bytes] = ..., mask: _Optional[bytes] = ..., seeded: _Optional[_Union[Seeded, _Mapping]] = ..., narrow: bool = ..., spare: bool = ...) -> None: ...

class Seeded(_message.Message):
    __slots__ = ("seed", "parts", "words")
    SEED_FIELD_NUMBER: _ClassVar[int]
    PARTS_FIELD_NUMBER: _ClassVar[int]
    WORDS_FIELD_NUMBER: _ClassVar[int]
    seed: bytes
    parts: _containers.RepeatedScalarFieldContainer[int]
    words: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, seed: _Optional[bytes] = ..., parts: _Optional[_Iterable[int]] = ..., words: _Optional[_Iterable[int]] = ...) -> None: ...

class Answer(_message.Message):
    __slots__ = ("round", "shares", "exponents", "checked", "digest", "orders", "point", "metered", "tight_exponents", "proved", "limit_prices", "narrow", "shares_digest")
    ROUND_FIELD_NUMBER: _ClassVar[int]
    SHARES_FIELD_NUMBER: _ClassVar[int]
    EXPONENTS_FIELD_NUMBER: _ClassVar[int]
    CHECKED_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    ORDERS_FIELD_NUMBER: _ClassVar[int]
    POINT_FIELD_NUMBER: _ClassVar[int]
    METERED_FIELD_NUMBER: _ClassVar[int]
    TIGHT_EXPONENTS_FIELD_NUMBER: _ClassVar[int]
    PROVED_FIELD_NUMBER: _ClassVar[int]
    LIMIT_PRICES_FIELD_NUMBER: _ClassVar[int]
    NARROW_FIELD_NUMBER: _ClassVar[int]
    SHARES_DIGEST_FIELD_NUMBER: _ClassVar[int]
    round: int
    shares: bytes
    exponents: bytes
    checked: bool
    digest: bytes
    orders: Orders
    point: int
    metered: bool
    tight_exponents: bytes
    proved: bool
    limit_prices: bool
    narrow: bool
    shares_digest: bytes
    def __init__(self, round: _Optional[int] = ..., shares: _Optional[bytes] = ..., exponents: _Optional[bytes] = ..., checked: bool = ..., digest: _Optional[bytes] = ..., orders: _Optional[_Union[Orders, _Mapping]] = ..., point: _Optional[int] = ..., metered: bool = ..., tight_exponents: _Optional[bytes] = ..., proved: bool = ..., limit_prices: bool = ..., narrow: bool = ..., shares_digest: _Optional[bytes] = ...) -> None: ...

class Recall(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Sums(_message.Message):
    __slots__ = ("round", "shares", "digest", "point", "exponent", "tags")
    ROUND_FIELD_NUMBER: _ClassVar[int]
    SHARES_FIELD_NUMBER: _ClassVar[int]
    DIGEST_FIELD_NUMBER: _ClassVar[int]
    POINT_FIELD_NUMBER: _ClassVar[int]
    EXPONENT_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    round: int
    shares: bytes
    digest: bytes
    point: int
    exponent: int
    tags: bytes
    def __init__(self, round: _Optional[int] = ..., shares: _Optional[bytes] = ..., digest: _Optional[bytes] = ..., point: _Optional[int] = ..., exponent: _Optional[int] = ..., tags: _Optional[bytes] = ...) -> None: ...

class Prepare(_message.Message):
    __slots__ = ("round", "patience_s", "ladder_patience_s")
    ROUND_FIELD_NUMBER: _ClassVar[int]
    PATIENCE_S_FIELD_NUMBER: _ClassVar[int]
    LADDER_PATIENCE_S_FIELD_NUMBER: _ClassVar[int]
    round: int
    patience_s: float
    ladder_patience_s: float
    def __init__(self, round: _Optional[int] = ..., patience_s: _Optional[float] = ..., ladder_patience_s: _Optional[float] = ...) -> None: ...

class Close(_message.Message):
    __slots__ = ("round",)
    ROUND_FIELD_NUMBER: _ClassVar[int]
    round: int
    def __init__(self, round: _Optional[int] = ...) -> None: ...

class Ladders(_message.Message):
    __slots__ = ("shares", "mask", "tags", "seeded", "narrow")
    SHARES_FIELD_NUMBER: _ClassVar[int]
    MASK_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    SEEDED_FIELD_NUMBER: _ClassVar[int]
    NARROW_FIELD_NUMBER: _ClassVar[int]
    shares: bytes
    mask: bytes
    tags: bytes
    seeded: Seeded
    narrow: bool
    def __init__(self, shares: _Optional[bytes] = ..., mask: _Optional[bytes] = ..., tags: _Optional[bytes] = ..., seeded: _Optional[_Union[Seeded, _Mapping]] = ..., narrow: bool = ...) -> None: ...

class Ready(_message.Message):
    __slots__ = ("limits", "no_ladder", "stuck")
    class Slots(_message.Message):
        __slots__ = ("limit", "broken", "binding")
        LIMIT_FIELD_NUMBER: _ClassVar[int]
        BROKEN_FIELD_NUMBER: _ClassVar[int]
        BINDING_FIELD_NUMBER: _ClassVar[int]
        limit: int
        broken: _containers.RepeatedScalarFieldContainer[int]
        binding: _containers.RepeatedScalarFieldContainer[int]
        def __init__(self, limit: _Optional[int] = ..., broken: _Optional[_Iterable[int]] = ..., binding: _Optional[_Iterable[int]] = ...) -> None: ...
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    NO_LADDER_FIELD_NUMBER: _ClassVar[int]
    STUCK_FIELD_NUMBER: _ClassVar[int]
    limits: _containers.RepeatedCompositeFieldContainer[Ready.Slots]
    no_ladder: bool
    stuck: bool
    def __init__(self, limits: _Optional[_Iterable[_Union[Ready.Slots, _Mapping]]] = ..., no_ladder: bool = ..., stuck: bool = ...) -> None: ...

class Commit(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class LeftOut(_message.Message):
    __slots__ = ("start_s",)
    START_S_FIELD_NUMBER: _ClassVar[int]
    start_s: float
    def __init__(self, start_s: _Optional[float] = ...) -> None: ...

class Tally(_message.Message):
    __slots__ = ("slot", "parties", "share")
    SLOT_FIELD_NUMBER: _ClassVar[int]
    PARTIES_FIELD_NUMBER: _ClassVar[int]
    SHARE_FIELD_NUMBER: _ClassVar[int]
    slot: int
    parties: _containers.RepeatedScalarFieldContainer[str]
    share: bytes
    def __init__(self, slot: _Optional[int] = ..., parties: _Optional[_Iterable[str]] = ..., share: _Optional[bytes] = ...) -> None: ...

class Complaint(_message.Message):
    __slots__ = ("reason", "wrong_shares", "culprit", "unchecked")
    REASON_FIELD_NUMBER: _ClassVar[int]
    WRONG_SHARES_FIELD_NUMBER: _ClassVar[int]
    CULPRIT_FIELD_NUMBER: _ClassVar[int]
    UNCHECKED_FIELD_NUMBER: _ClassVar[int]
    reason: str
    wrong_shares: bool
    culprit: str
    unchecked: bool
    def __init__(self, reason: _Optional[str] = ..., wrong_shares: bool = ..., culprit: _Optional[str] = ..., unchecked: bool = ...) -> None: ...
