from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class EnrolRequest(_message.Message):
    __slots__ = ("signing_request", "secret", "address")
    SIGNING_REQUEST_FIELD_NUMBER: _ClassVar[int]
    SECRET_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    signing_request: bytes
    secret: bytes
    address: str
    def __init__(self, signing_request: _Optional[bytes] = ..., secret: _Optional[bytes] = ..., address: _Optional[str] = ...) -> None: ...

class EnrolReply(_message.Message):
    __slots__ = ("certificate", "root", "coordinator_address", "threshold", "feeder_yaml", "clouds", "households", "timezone", "aggregation", "voltage_v")
    CERTIFICATE_FIELD_NUMBER: _ClassVar[int]
    ROOT_FIELD_NUMBER: _ClassVar[int]
    COORDINATOR_ADDRESS_FIELD_NUMBER: _ClassVar[int]
    THRESHOLD_FIELD_NUMBER: _ClassVar[int]
    FEEDER_YAML_FIELD_NUMBER: _ClassVar[int]
    CLOUDS_FIELD_NUMBER: _ClassVar[int]
    HOUSEHOLDS_FIELD_NUMBER: _ClassVar[int]
    TIMEZONE_FIELD_NUMBER: _ClassVar[int]
    AGGREGATION_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_V_FIELD_NUMBER: _ClassVar[int]
    certificate: bytes
    root: bytes
    coordinator_address: str
    threshold: int
    feeder_yaml: str
    clouds: _containers.RepeatedCompositeFieldContainer[ListedCloud]
    households: _containers.RepeatedCompositeFieldContainer[ListedHousehold]
    timezone: str
    aggregation: str
    voltage_v: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, certificate: _Optional[bytes] = ..., root: _Optional[bytes] = ..., coordinator_address: _Optional[str] = ..., threshold: _Optional[int] = ..., feeder_yaml: _Optional[str] = ..., clouds: _Optional[_Iterable[_Union[ListedCloud, _Mapping]]] = ..., households: _Optional[_Iterable[_Union[ListedHousehold, _Mapping]]] = ..., timezone: _Optional[str] = ..., aggregation: _Optional[str] = ..., voltage_v: _Optional[_Iterable[float]] = ...) -> None: ...

class ListedCloud(_message.Message):
    __slots__ = ("address", "certificates")
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    CERTIFICATES_FIELD_NUMBER: _ClassVar[int]
    address: str
    certificates: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, address: _Optional[str] = ..., certificates: _Optional[_Iterable[bytes]] = ...) -> None: ...

class ListedHousehold(_message.Message):
    __slots__ = ("id", "bus", "cluster", "connection_kw", "phase")
    ID_FIELD_NUMBER: _ClassVar[int]
    BUS_FIELD_NUMBER: _ClassVar[int]
    CLUSTER_FIELD_NUMBER: _ClassVar[int]
    CONNECTION_KW_FIELD_NUMBER: _ClassVar[int]
    PHASE_FIELD_NUMBER: _ClassVar[int]
    id: str
    bus: str
    cluster: str
    connection_kw: float
    phase: str
    def __init__(self, id: _Optional[str] = ..., bus: _Optional[str] = ..., cluster: _Optional[str] = ..., connection_kw: _Optional[float] = ..., phase: _Optional[str] = ...) -> None: ...

class WatchRequest(_message.Message):
    __slots__ = ("address", "roots")
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    ROOTS_FIELD_NUMBER: _ClassVar[int]
    address: str
    roots: bytes
    def __init__(self, address: _Optional[str] = ..., roots: _Optional[bytes] = ...) -> None: ...

class Directory(_message.Message):
    __slots__ = ("certificate", "clouds", "revoked_keys", "fallbacks", "roots", "feeder")
    CERTIFICATE_FIELD_NUMBER: _ClassVar[int]
    CLOUDS_FIELD_NUMBER: _ClassVar[int]
    REVOKED_KEYS_FIELD_NUMBER: _ClassVar[int]
    FALLBACKS_FIELD_NUMBER: _ClassVar[int]
    ROOTS_FIELD_NUMBER: _ClassVar[int]
    FEEDER_FIELD_NUMBER: _ClassVar[int]
    certificate: bytes
    clouds: _containers.RepeatedCompositeFieldContainer[ListedCloud]
    revoked_keys: _containers.RepeatedScalarFieldContainer[bytes]
    fallbacks: Fallbacks
    roots: bytes
    feeder: str
    def __init__(self, certificate: _Optional[bytes] = ..., clouds: _Optional[_Iterable[_Union[ListedCloud, _Mapping]]] = ..., revoked_keys: _Optional[_Iterable[bytes]] = ..., fallbacks: _Optional[_Union[Fallbacks, _Mapping]] = ..., roots: _Optional[bytes] = ..., feeder: _Optional[str] = ...) -> None: ...

class Fallbacks(_message.Message):
    __slots__ = ("households",)
    class Envelope(_message.Message):
        __slots__ = ("min_kw", "max_kw")
        MIN_KW_FIELD_NUMBER: _ClassVar[int]
        MAX_KW_FIELD_NUMBER: _ClassVar[int]
        min_kw: float
        max_kw: float
        def __init__(self, min_kw: _Optional[float] = ..., max_kw: _Optional[float] = ...) -> None: ...
    class HouseholdsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Fallbacks.Envelope
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Fallbacks.Envelope, _Mapping]] = ...) -> None: ...
    HOUSEHOLDS_FIELD_NUMBER: _ClassVar[int]
    households: _containers.MessageMap[str, Fallbacks.Envelope]
    def __init__(self, households: _Optional[_Mapping[str, Fallbacks.Envelope]] = ...) -> None: ...

class PlanRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class StatusRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ControlReply(_message.Message):
    __slots__ = ("json",)
    JSON_FIELD_NUMBER: _ClassVar[int]
    json: str
    def __init__(self, json: _Optional[str] = ...) -> None: ...
