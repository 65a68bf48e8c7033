from aropf_client.v1 import solution_pb2 as _solution_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class PowerFlowResult(_message.Message):
    __slots__ = ("converged", "detail", "buses", "generators", "branches", "dc_lines", "iterations", "max_mismatch_pu", "losses_mw", "solve_seconds", "violations", "mismatches", "warnings", "security")
    CONVERGED_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    BUSES_FIELD_NUMBER: _ClassVar[int]
    GENERATORS_FIELD_NUMBER: _ClassVar[int]
    BRANCHES_FIELD_NUMBER: _ClassVar[int]
    DC_LINES_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    MAX_MISMATCH_PU_FIELD_NUMBER: _ClassVar[int]
    LOSSES_MW_FIELD_NUMBER: _ClassVar[int]
    SOLVE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    MISMATCHES_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    SECURITY_FIELD_NUMBER: _ClassVar[int]
    converged: bool
    detail: str
    buses: _solution_pb2.BusResults
    generators: _solution_pb2.GeneratorResults
    branches: _solution_pb2.BranchResults
    dc_lines: _solution_pb2.BranchResults
    iterations: int
    max_mismatch_pu: float
    losses_mw: float
    solve_seconds: float
    violations: _containers.RepeatedCompositeFieldContainer[_solution_pb2.Violation]
    mismatches: _containers.RepeatedCompositeFieldContainer[_solution_pb2.Violation]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    security: _solution_pb2.SecurityReport
    def __init__(self, converged: _Optional[bool] = ..., detail: _Optional[str] = ..., buses: _Optional[_Union[_solution_pb2.BusResults, _Mapping]] = ..., generators: _Optional[_Union[_solution_pb2.GeneratorResults, _Mapping]] = ..., branches: _Optional[_Union[_solution_pb2.BranchResults, _Mapping]] = ..., dc_lines: _Optional[_Union[_solution_pb2.BranchResults, _Mapping]] = ..., iterations: _Optional[int] = ..., max_mismatch_pu: _Optional[float] = ..., losses_mw: _Optional[float] = ..., solve_seconds: _Optional[float] = ..., violations: _Optional[_Iterable[_Union[_solution_pb2.Violation, _Mapping]]] = ..., mismatches: _Optional[_Iterable[_Union[_solution_pb2.Violation, _Mapping]]] = ..., warnings: _Optional[_Iterable[str]] = ..., security: _Optional[_Union[_solution_pb2.SecurityReport, _Mapping]] = ...) -> None: ...
