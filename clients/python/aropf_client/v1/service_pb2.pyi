import datetime

from aropf_client.v1 import network_pb2 as _network_pb2
from aropf_client.v1 import snapshot_pb2 as _snapshot_pb2
from aropf_client.v1 import solution_pb2 as _solution_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class RegisterNetworkRequest(_message.Message):
    __slots__ = ("network_id", "case_file", "network", "regionalization", "replace")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    CASE_FILE_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FIELD_NUMBER: _ClassVar[int]
    REGIONALIZATION_FIELD_NUMBER: _ClassVar[int]
    REPLACE_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    case_file: _network_pb2.CaseFile
    network: _network_pb2.Network
    regionalization: _network_pb2.Regionalization
    replace: bool
    def __init__(self, network_id: _Optional[str] = ..., case_file: _Optional[_Union[_network_pb2.CaseFile, _Mapping]] = ..., network: _Optional[_Union[_network_pb2.Network, _Mapping]] = ..., regionalization: _Optional[_Union[_network_pb2.Regionalization, _Mapping]] = ..., replace: _Optional[bool] = ...) -> None: ...

class RegisterNetworkResponse(_message.Message):
    __slots__ = ("summary", "fingerprint", "strategies", "warnings")
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    STRATEGIES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    summary: NetworkSummary
    fingerprint: str
    strategies: _containers.RepeatedCompositeFieldContainer[_network_pb2.Strategy]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, summary: _Optional[_Union[NetworkSummary, _Mapping]] = ..., fingerprint: _Optional[str] = ..., strategies: _Optional[_Iterable[_Union[_network_pb2.Strategy, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class NetworkSummary(_message.Message):
    __slots__ = ("network_id", "name", "bus_count", "generator_count", "branch_count", "dc_line_count", "register_time")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    BUS_COUNT_FIELD_NUMBER: _ClassVar[int]
    GENERATOR_COUNT_FIELD_NUMBER: _ClassVar[int]
    BRANCH_COUNT_FIELD_NUMBER: _ClassVar[int]
    DC_LINE_COUNT_FIELD_NUMBER: _ClassVar[int]
    REGISTER_TIME_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    name: str
    bus_count: int
    generator_count: int
    branch_count: int
    dc_line_count: int
    register_time: _timestamp_pb2.Timestamp
    def __init__(self, network_id: _Optional[str] = ..., name: _Optional[str] = ..., bus_count: _Optional[int] = ..., generator_count: _Optional[int] = ..., branch_count: _Optional[int] = ..., dc_line_count: _Optional[int] = ..., register_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class GetNetworkRequest(_message.Message):
    __slots__ = ("network_id", "include_network")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    INCLUDE_NETWORK_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    include_network: bool
    def __init__(self, network_id: _Optional[str] = ..., include_network: _Optional[bool] = ...) -> None: ...

class GetNetworkResponse(_message.Message):
    __slots__ = ("summary", "fingerprint", "strategies", "warnings", "feeds", "network")
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    STRATEGIES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    FEEDS_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FIELD_NUMBER: _ClassVar[int]
    summary: NetworkSummary
    fingerprint: str
    strategies: _containers.RepeatedCompositeFieldContainer[_network_pb2.Strategy]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    feeds: _containers.RepeatedScalarFieldContainer[str]
    network: _network_pb2.Network
    def __init__(self, summary: _Optional[_Union[NetworkSummary, _Mapping]] = ..., fingerprint: _Optional[str] = ..., strategies: _Optional[_Iterable[_Union[_network_pb2.Strategy, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ..., feeds: _Optional[_Iterable[str]] = ..., network: _Optional[_Union[_network_pb2.Network, _Mapping]] = ...) -> None: ...

class ListNetworksRequest(_message.Message):
    __slots__ = ("page_size", "page_token")
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListNetworksResponse(_message.Message):
    __slots__ = ("networks", "next_page_token")
    NETWORKS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    networks: _containers.RepeatedCompositeFieldContainer[NetworkSummary]
    next_page_token: str
    def __init__(self, networks: _Optional[_Iterable[_Union[NetworkSummary, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class DeleteNetworkRequest(_message.Message):
    __slots__ = ("network_id",)
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    def __init__(self, network_id: _Optional[str] = ...) -> None: ...

class DeleteNetworkResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class DeleteFeedRequest(_message.Message):
    __slots__ = ("network_id", "feed")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    feed: str
    def __init__(self, network_id: _Optional[str] = ..., feed: _Optional[str] = ...) -> None: ...

class DeleteFeedResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class SolveRequest(_message.Message):
    __slots__ = ("network_id", "snapshot", "options", "feed")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    snapshot: _snapshot_pb2.Snapshot
    options: _solution_pb2.Options
    feed: str
    def __init__(self, network_id: _Optional[str] = ..., snapshot: _Optional[_Union[_snapshot_pb2.Snapshot, _Mapping]] = ..., options: _Optional[_Union[_solution_pb2.Options, _Mapping]] = ..., feed: _Optional[str] = ...) -> None: ...

class SolveResponse(_message.Message):
    __slots__ = ("solution",)
    SOLUTION_FIELD_NUMBER: _ClassVar[int]
    solution: _solution_pb2.Solution
    def __init__(self, solution: _Optional[_Union[_solution_pb2.Solution, _Mapping]] = ...) -> None: ...

class SolveStreamRequest(_message.Message):
    __slots__ = ("network_id", "snapshot", "options", "feed")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    snapshot: _snapshot_pb2.Snapshot
    options: _solution_pb2.Options
    feed: str
    def __init__(self, network_id: _Optional[str] = ..., snapshot: _Optional[_Union[_snapshot_pb2.Snapshot, _Mapping]] = ..., options: _Optional[_Union[_solution_pb2.Options, _Mapping]] = ..., feed: _Optional[str] = ...) -> None: ...

class SolveStreamResponse(_message.Message):
    __slots__ = ("solution", "error")
    SOLUTION_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    solution: _solution_pb2.Solution
    error: Error
    def __init__(self, solution: _Optional[_Union[_solution_pb2.Solution, _Mapping]] = ..., error: _Optional[_Union[Error, _Mapping]] = ...) -> None: ...

class Error(_message.Message):
    __slots__ = ("field_violations", "code", "message")
    FIELD_VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    field_violations: _containers.RepeatedCompositeFieldContainer[FieldViolation]
    code: int
    message: str
    def __init__(self, field_violations: _Optional[_Iterable[_Union[FieldViolation, _Mapping]]] = ..., code: _Optional[int] = ..., message: _Optional[str] = ...) -> None: ...

class FieldViolation(_message.Message):
    __slots__ = ("field", "description")
    FIELD_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    field: str
    description: str
    def __init__(self, field: _Optional[str] = ..., description: _Optional[str] = ...) -> None: ...

class GetSolutionRequest(_message.Message):
    __slots__ = ("network_id", "feed")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    feed: str
    def __init__(self, network_id: _Optional[str] = ..., feed: _Optional[str] = ...) -> None: ...

class GetSolutionResponse(_message.Message):
    __slots__ = ("solution",)
    SOLUTION_FIELD_NUMBER: _ClassVar[int]
    solution: _solution_pb2.Solution
    def __init__(self, solution: _Optional[_Union[_solution_pb2.Solution, _Mapping]] = ...) -> None: ...

class ListSolutionsRequest(_message.Message):
    __slots__ = ("network_id", "feed", "page_size", "page_token")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    feed: str
    page_size: int
    page_token: str
    def __init__(self, network_id: _Optional[str] = ..., feed: _Optional[str] = ..., page_size: _Optional[int] = ..., page_token: _Optional[str] = ...) -> None: ...

class ListSolutionsResponse(_message.Message):
    __slots__ = ("solutions", "next_page_token")
    SOLUTIONS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    solutions: _containers.RepeatedCompositeFieldContainer[_solution_pb2.SolutionSummary]
    next_page_token: str
    def __init__(self, solutions: _Optional[_Iterable[_Union[_solution_pb2.SolutionSummary, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...
