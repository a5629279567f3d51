from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Holdings(_message.Message):
    __slots__ = ("holdings",)
    HOLDINGS_FIELD_NUMBER: _ClassVar[int]
    holdings: _containers.RepeatedCompositeFieldContainer[Holding]
    def __init__(self, holdings: _Optional[_Iterable[_Union[Holding, _Mapping]]] = ...) -> None: ...

class Holding(_message.Message):
    __slots__ = ("agent", "attempt", "confirmed", "scheme", "point", "start_s", "step_minutes", "slots", "reports", "shares", "tag")
    AGENT_FIELD_NUMBER: _ClassVar[int]
    ATTEMPT_FIELD_NUMBER: _ClassVar[int]
    CONFIRMED_FIELD_NUMBER: _ClassVar[int]
    SCHEME_FIELD_NUMBER: _ClassVar[int]
    POINT_FIELD_NUMBER: _ClassVar[int]
    START_S_FIELD_NUMBER: _ClassVar[int]
    STEP_MINUTES_FIELD_NUMBER: _ClassVar[int]
    SLOTS_FIELD_NUMBER: _ClassVar[int]
    REPORTS_FIELD_NUMBER: _ClassVar[int]
    SHARES_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    agent: str
    attempt: int
    confirmed: bool
    scheme: bytes
    point: int
    start_s: float
    step_minutes: int
    slots: int
    reports: int
    shares: bytes
    tag: bytes
    def __init__(self, agent: _Optional[str] = ..., attempt: _Optional[int] = ..., confirmed: bool = ..., scheme: _Optional[bytes] = ..., point: _Optional[int] = ..., start_s: _Optional[float] = ..., step_minutes: _Optional[int] = ..., slots: _Optional[int] = ..., reports: _Optional[int] = ..., shares: _Optional[bytes] = ..., tag: _Optional[bytes] = ...) -> None: ...
