import datetime

from aropf_client.v1 import network_pb2 as _network_pb2
from aropf_client.v1 import power_flow_pb2 as _power_flow_pb2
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
    __slots__ = ("network_id", "case_file", "network", "regionalization", "replace", "contingencies", "contingency_file", "interfaces", "interface_file", "reserves", "hubs")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    CASE_FILE_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FIELD_NUMBER: _ClassVar[int]
    REGIONALIZATION_FIELD_NUMBER: _ClassVar[int]
    REPLACE_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCY_FILE_FIELD_NUMBER: _ClassVar[int]
    INTERFACES_FIELD_NUMBER: _ClassVar[int]
    INTERFACE_FILE_FIELD_NUMBER: _ClassVar[int]
    RESERVES_FIELD_NUMBER: _ClassVar[int]
    HUBS_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    case_file: _network_pb2.CaseFile
    network: _network_pb2.Network
    regionalization: _network_pb2.Regionalization
    replace: bool
    contingencies: _containers.RepeatedCompositeFieldContainer[_network_pb2.Contingency]
    contingency_file: _network_pb2.ContingencyFile
    interfaces: _containers.RepeatedCompositeFieldContainer[_network_pb2.Interface]
    interface_file: InterfaceFile
    reserves: _containers.RepeatedCompositeFieldContainer[_network_pb2.Reserve]
    hubs: _containers.RepeatedCompositeFieldContainer[_network_pb2.Hub]
    def __init__(self, network_id: _Optional[str] = ..., case_file: _Optional[_Union[_network_pb2.CaseFile, _Mapping]] = ..., network: _Optional[_Union[_network_pb2.Network, _Mapping]] = ..., regionalization: _Optional[_Union[_network_pb2.Regionalization, _Mapping]] = ..., replace: _Optional[bool] = ..., contingencies: _Optional[_Iterable[_Union[_network_pb2.Contingency, _Mapping]]] = ..., contingency_file: _Optional[_Union[_network_pb2.ContingencyFile, _Mapping]] = ..., interfaces: _Optional[_Iterable[_Union[_network_pb2.Interface, _Mapping]]] = ..., interface_file: _Optional[_Union[InterfaceFile, _Mapping]] = ..., reserves: _Optional[_Iterable[_Union[_network_pb2.Reserve, _Mapping]]] = ..., hubs: _Optional[_Iterable[_Union[_network_pb2.Hub, _Mapping]]] = ...) -> None: ...

class InterfaceFile(_message.Message):
    __slots__ = ("name", "content")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    name: str
    content: bytes
    def __init__(self, name: _Optional[str] = ..., content: _Optional[bytes] = ...) -> None: ...

class RegisterNetworkResponse(_message.Message):
    __slots__ = ("summary", "fingerprint", "strategies", "warnings", "refusal")
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    STRATEGIES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    summary: NetworkSummary
    fingerprint: str
    strategies: _containers.RepeatedCompositeFieldContainer[_network_pb2.Strategy]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    refusal: Error
    def __init__(self, summary: _Optional[_Union[NetworkSummary, _Mapping]] = ..., fingerprint: _Optional[str] = ..., strategies: _Optional[_Iterable[_Union[_network_pb2.Strategy, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ..., refusal: _Optional[_Union[Error, _Mapping]] = ...) -> None: ...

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
    __slots__ = ("network_id", "snapshot", "options", "feed", "network_fingerprint", "forecast")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    FORECAST_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    snapshot: _snapshot_pb2.Snapshot
    options: _solution_pb2.Options
    feed: str
    network_fingerprint: str
    forecast: _containers.RepeatedCompositeFieldContainer[_snapshot_pb2.Snapshot]
    def __init__(self, network_id: _Optional[str] = ..., snapshot: _Optional[_Union[_snapshot_pb2.Snapshot, _Mapping]] = ..., options: _Optional[_Union[_solution_pb2.Options, _Mapping]] = ..., feed: _Optional[str] = ..., network_fingerprint: _Optional[str] = ..., forecast: _Optional[_Iterable[_Union[_snapshot_pb2.Snapshot, _Mapping]]] = ...) -> None: ...

class SolveResponse(_message.Message):
    __slots__ = ("solution", "refusal")
    SOLUTION_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    solution: _solution_pb2.Solution
    refusal: Error
    def __init__(self, solution: _Optional[_Union[_solution_pb2.Solution, _Mapping]] = ..., refusal: _Optional[_Union[Error, _Mapping]] = ...) -> None: ...

class SolveStreamRequest(_message.Message):
    __slots__ = ("network_id", "snapshot", "options", "feed", "network_fingerprint", "timeout_seconds", "forecast")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    TIMEOUT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    FORECAST_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    snapshot: _snapshot_pb2.Snapshot
    options: _solution_pb2.Options
    feed: str
    network_fingerprint: str
    timeout_seconds: float
    forecast: _containers.RepeatedCompositeFieldContainer[_snapshot_pb2.Snapshot]
    def __init__(self, network_id: _Optional[str] = ..., snapshot: _Optional[_Union[_snapshot_pb2.Snapshot, _Mapping]] = ..., options: _Optional[_Union[_solution_pb2.Options, _Mapping]] = ..., feed: _Optional[str] = ..., network_fingerprint: _Optional[str] = ..., timeout_seconds: _Optional[float] = ..., forecast: _Optional[_Iterable[_Union[_snapshot_pb2.Snapshot, _Mapping]]] = ...) -> None: ...

class SolveStreamResponse(_message.Message):
    __slots__ = ("solution", "error")
    SOLUTION_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    solution: _solution_pb2.Solution
    error: Error
    def __init__(self, solution: _Optional[_Union[_solution_pb2.Solution, _Mapping]] = ..., error: _Optional[_Union[Error, _Mapping]] = ...) -> None: ...

class PowerFlowRequest(_message.Message):
    __slots__ = ("network_id", "snapshot", "security", "network_fingerprint", "single_slack", "time_limit_seconds", "threads")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    SECURITY_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    SINGLE_SLACK_FIELD_NUMBER: _ClassVar[int]
    TIME_LIMIT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    THREADS_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    snapshot: _snapshot_pb2.Snapshot
    security: _solution_pb2.Security
    network_fingerprint: str
    single_slack: bool
    time_limit_seconds: float
    threads: int
    def __init__(self, network_id: _Optional[str] = ..., snapshot: _Optional[_Union[_snapshot_pb2.Snapshot, _Mapping]] = ..., security: _Optional[_Union[_solution_pb2.Security, _Mapping]] = ..., network_fingerprint: _Optional[str] = ..., single_slack: _Optional[bool] = ..., time_limit_seconds: _Optional[float] = ..., threads: _Optional[int] = ...) -> None: ...

class PowerFlowResponse(_message.Message):
    __slots__ = ("result", "network_fingerprint", "refusal")
    RESULT_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    result: _power_flow_pb2.PowerFlowResult
    network_fingerprint: str
    refusal: Error
    def __init__(self, result: _Optional[_Union[_power_flow_pb2.PowerFlowResult, _Mapping]] = ..., network_fingerprint: _Optional[str] = ..., refusal: _Optional[_Union[Error, _Mapping]] = ...) -> None: ...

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
    __slots__ = ("network_id", "feed", "include_request")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    INCLUDE_REQUEST_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    feed: str
    include_request: bool
    def __init__(self, network_id: _Optional[str] = ..., feed: _Optional[str] = ..., include_request: _Optional[bool] = ...) -> None: ...

class GetSolutionResponse(_message.Message):
    __slots__ = ("solution", "snapshot", "options", "forecast")
    SOLUTION_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    FORECAST_FIELD_NUMBER: _ClassVar[int]
    solution: _solution_pb2.Solution
    snapshot: _snapshot_pb2.Snapshot
    options: _solution_pb2.Options
    forecast: _containers.RepeatedCompositeFieldContainer[_snapshot_pb2.Snapshot]
    def __init__(self, solution: _Optional[_Union[_solution_pb2.Solution, _Mapping]] = ..., snapshot: _Optional[_Union[_snapshot_pb2.Snapshot, _Mapping]] = ..., options: _Optional[_Union[_solution_pb2.Options, _Mapping]] = ..., forecast: _Optional[_Iterable[_Union[_snapshot_pb2.Snapshot, _Mapping]]] = ...) -> None: ...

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

class ListFeedsRequest(_message.Message):
    __slots__ = ("network_id",)
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    def __init__(self, network_id: _Optional[str] = ...) -> None: ...

class ListFeedsResponse(_message.Message):
    __slots__ = ("feeds", "refusals")
    FEEDS_FIELD_NUMBER: _ClassVar[int]
    REFUSALS_FIELD_NUMBER: _ClassVar[int]
    feeds: _containers.RepeatedCompositeFieldContainer[FeedStatus]
    refusals: _containers.RepeatedCompositeFieldContainer[Refusal]
    def __init__(self, feeds: _Optional[_Iterable[_Union[FeedStatus, _Mapping]]] = ..., refusals: _Optional[_Iterable[_Union[Refusal, _Mapping]]] = ...) -> None: ...

class FeedStatus(_message.Message):
    __slots__ = ("feed", "real_time", "warm", "latest", "success_time", "not_stored", "strict")
    FEED_FIELD_NUMBER: _ClassVar[int]
    REAL_TIME_FIELD_NUMBER: _ClassVar[int]
    WARM_FIELD_NUMBER: _ClassVar[int]
    LATEST_FIELD_NUMBER: _ClassVar[int]
    SUCCESS_TIME_FIELD_NUMBER: _ClassVar[int]
    NOT_STORED_FIELD_NUMBER: _ClassVar[int]
    STRICT_FIELD_NUMBER: _ClassVar[int]
    feed: str
    real_time: bool
    warm: bool
    latest: _solution_pb2.SolutionSummary
    success_time: _timestamp_pb2.Timestamp
    not_stored: bool
    strict: bool
    def __init__(self, feed: _Optional[str] = ..., real_time: _Optional[bool] = ..., warm: _Optional[bool] = ..., latest: _Optional[_Union[_solution_pb2.SolutionSummary, _Mapping]] = ..., success_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., not_stored: _Optional[bool] = ..., strict: _Optional[bool] = ...) -> None: ...

class Refusal(_message.Message):
    __slots__ = ("time", "feed", "code", "message")
    TIME_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    time: _timestamp_pb2.Timestamp
    feed: str
    code: str
    message: str
    def __init__(self, time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., feed: _Optional[str] = ..., code: _Optional[str] = ..., message: _Optional[str] = ...) -> None: ...

class UpdateFeedRequest(_message.Message):
    __slots__ = ("network_id", "feed", "real_time", "strict")
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    REAL_TIME_FIELD_NUMBER: _ClassVar[int]
    STRICT_FIELD_NUMBER: _ClassVar[int]
    network_id: str
    feed: str
    real_time: bool
    strict: bool
    def __init__(self, network_id: _Optional[str] = ..., feed: _Optional[str] = ..., real_time: _Optional[bool] = ..., strict: _Optional[bool] = ...) -> None: ...

class UpdateFeedResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListRunningSolvesRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListRunningSolvesResponse(_message.Message):
    __slots__ = ("solves",)
    SOLVES_FIELD_NUMBER: _ClassVar[int]
    solves: _containers.RepeatedCompositeFieldContainer[RunningSolve]
    def __init__(self, solves: _Optional[_Iterable[_Union[RunningSolve, _Mapping]]] = ...) -> None: ...

class RunningSolve(_message.Message):
    __slots__ = ("solve_id", "method", "network_id", "feed", "caller", "state", "start_time", "seconds", "detail", "server", "progress")
    SOLVE_ID_FIELD_NUMBER: _ClassVar[int]
    METHOD_FIELD_NUMBER: _ClassVar[int]
    NETWORK_ID_FIELD_NUMBER: _ClassVar[int]
    FEED_FIELD_NUMBER: _ClassVar[int]
    CALLER_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    START_TIME_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    SERVER_FIELD_NUMBER: _ClassVar[int]
    PROGRESS_FIELD_NUMBER: _ClassVar[int]
    solve_id: str
    method: str
    network_id: str
    feed: str
    caller: str
    state: str
    start_time: _timestamp_pb2.Timestamp
    seconds: float
    detail: str
    server: str
    progress: str
    def __init__(self, solve_id: _Optional[str] = ..., method: _Optional[str] = ..., network_id: _Optional[str] = ..., feed: _Optional[str] = ..., caller: _Optional[str] = ..., state: _Optional[str] = ..., start_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., seconds: _Optional[float] = ..., detail: _Optional[str] = ..., server: _Optional[str] = ..., progress: _Optional[str] = ...) -> None: ...

class CancelSolveRequest(_message.Message):
    __slots__ = ("solve_id",)
    SOLVE_ID_FIELD_NUMBER: _ClassVar[int]
    solve_id: str
    def __init__(self, solve_id: _Optional[str] = ...) -> None: ...

class CancelSolveResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
