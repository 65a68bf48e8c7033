import datetime

from aropf_client.v1 import network_pb2 as _network_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Switching(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SWITCHING_UNSPECIFIED: _ClassVar[Switching]
    SWITCHING_THRESHOLD: _ClassVar[Switching]
    SWITCHING_STALL: _ClassVar[Switching]

class Consensus(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CONSENSUS_UNSPECIFIED: _ClassVar[Consensus]
    CONSENSUS_TIE_LINE: _ClassVar[Consensus]
    CONSENSUS_PLAIN: _ClassVar[Consensus]

class Objective(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OBJECTIVE_UNSPECIFIED: _ClassVar[Objective]
    OBJECTIVE_COST: _ClassVar[Objective]
    OBJECTIVE_LOSSES: _ClassVar[Objective]
    OBJECTIVE_MOVEMENT: _ClassVar[Objective]

class TerminationReason(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    TERMINATION_REASON_UNSPECIFIED: _ClassVar[TerminationReason]
    TERMINATION_REASON_OPTIMAL: _ClassVar[TerminationReason]
    TERMINATION_REASON_INFEASIBLE: _ClassVar[TerminationReason]
    TERMINATION_REASON_TIME_LIMIT: _ClassVar[TerminationReason]
    TERMINATION_REASON_ITERATION_LIMIT: _ClassVar[TerminationReason]
    TERMINATION_REASON_NUMERICAL_FAILURE: _ClassVar[TerminationReason]
    TERMINATION_REASON_RELAXED: _ClassVar[TerminationReason]

class LimitKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    LIMIT_KIND_UNSPECIFIED: _ClassVar[LimitKind]
    LIMIT_KIND_ACTIVE_SHORTFALL: _ClassVar[LimitKind]
    LIMIT_KIND_ACTIVE_SURPLUS: _ClassVar[LimitKind]
    LIMIT_KIND_REACTIVE_SHORTFALL: _ClassVar[LimitKind]
    LIMIT_KIND_REACTIVE_SURPLUS: _ClassVar[LimitKind]
    LIMIT_KIND_VOLTAGE_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_VOLTAGE_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_APPARENT_POWER: _ClassVar[LimitKind]
    LIMIT_KIND_ACTIVE_POWER: _ClassVar[LimitKind]
    LIMIT_KIND_CURRENT: _ClassVar[LimitKind]
    LIMIT_KIND_ANGLE_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_ANGLE_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_P_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_P_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_Q_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_Q_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_CURVE_Q_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_CURVE_Q_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_POWER_FACTOR: _ClassVar[LimitKind]
    LIMIT_KIND_DC_P_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_DC_P_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_DC_FROM_Q_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_DC_FROM_Q_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_DC_TO_Q_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_DC_TO_Q_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_INTERFACE_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_INTERFACE_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_TAP_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_TAP_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_PHASE_SHIFT_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_PHASE_SHIFT_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_SHUNT_Q_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_SHUNT_Q_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_RAMP_DOWN: _ClassVar[LimitKind]
    LIMIT_KIND_RAMP_UP: _ClassVar[LimitKind]
    LIMIT_KIND_RESERVE: _ClassVar[LimitKind]
    LIMIT_KIND_RESERVE_UP_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_RESERVE_DOWN_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_CHARGE_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_DISCHARGE_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_STORAGE_Q_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_STORAGE_Q_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_ENERGY_MIN: _ClassVar[LimitKind]
    LIMIT_KIND_ENERGY_MAX: _ClassVar[LimitKind]
    LIMIT_KIND_ENERGY_BALANCE: _ClassVar[LimitKind]

class SecurityMode(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SECURITY_MODE_UNSPECIFIED: _ClassVar[SecurityMode]
    SECURITY_MODE_CHECK: _ClassVar[SecurityMode]
    SECURITY_MODE_SECURE: _ClassVar[SecurityMode]

class LeftOutCause(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    LEFT_OUT_CAUSE_UNSPECIFIED: _ClassVar[LeftOutCause]
    LEFT_OUT_CAUSE_EXEMPT: _ClassVar[LeftOutCause]
    LEFT_OUT_CAUSE_NOT_MONITORED: _ClassVar[LeftOutCause]
    LEFT_OUT_CAUSE_WITHIN_TOLERANCE: _ClassVar[LeftOutCause]

class SecurityVerdict(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SECURITY_VERDICT_UNSPECIFIED: _ClassVar[SecurityVerdict]
    SECURITY_VERDICT_SECURE: _ClassVar[SecurityVerdict]
    SECURITY_VERDICT_INSECURE: _ClassVar[SecurityVerdict]
    SECURITY_VERDICT_INCOMPLETE: _ClassVar[SecurityVerdict]
SWITCHING_UNSPECIFIED: Switching
SWITCHING_THRESHOLD: Switching
SWITCHING_STALL: Switching
CONSENSUS_UNSPECIFIED: Consensus
CONSENSUS_TIE_LINE: Consensus
CONSENSUS_PLAIN: Consensus
OBJECTIVE_UNSPECIFIED: Objective
OBJECTIVE_COST: Objective
OBJECTIVE_LOSSES: Objective
OBJECTIVE_MOVEMENT: Objective
TERMINATION_REASON_UNSPECIFIED: TerminationReason
TERMINATION_REASON_OPTIMAL: TerminationReason
TERMINATION_REASON_INFEASIBLE: TerminationReason
TERMINATION_REASON_TIME_LIMIT: TerminationReason
TERMINATION_REASON_ITERATION_LIMIT: TerminationReason
TERMINATION_REASON_NUMERICAL_FAILURE: TerminationReason
TERMINATION_REASON_RELAXED: TerminationReason
LIMIT_KIND_UNSPECIFIED: LimitKind
LIMIT_KIND_ACTIVE_SHORTFALL: LimitKind
LIMIT_KIND_ACTIVE_SURPLUS: LimitKind
LIMIT_KIND_REACTIVE_SHORTFALL: LimitKind
LIMIT_KIND_REACTIVE_SURPLUS: LimitKind
LIMIT_KIND_VOLTAGE_MIN: LimitKind
LIMIT_KIND_VOLTAGE_MAX: LimitKind
LIMIT_KIND_APPARENT_POWER: LimitKind
LIMIT_KIND_ACTIVE_POWER: LimitKind
LIMIT_KIND_CURRENT: LimitKind
LIMIT_KIND_ANGLE_MIN: LimitKind
LIMIT_KIND_ANGLE_MAX: LimitKind
LIMIT_KIND_P_MIN: LimitKind
LIMIT_KIND_P_MAX: LimitKind
LIMIT_KIND_Q_MIN: LimitKind
LIMIT_KIND_Q_MAX: LimitKind
LIMIT_KIND_CURVE_Q_MIN: LimitKind
LIMIT_KIND_CURVE_Q_MAX: LimitKind
LIMIT_KIND_POWER_FACTOR: LimitKind
LIMIT_KIND_DC_P_MIN: LimitKind
LIMIT_KIND_DC_P_MAX: LimitKind
LIMIT_KIND_DC_FROM_Q_MIN: LimitKind
LIMIT_KIND_DC_FROM_Q_MAX: LimitKind
LIMIT_KIND_DC_TO_Q_MIN: LimitKind
LIMIT_KIND_DC_TO_Q_MAX: LimitKind
LIMIT_KIND_INTERFACE_MIN: LimitKind
LIMIT_KIND_INTERFACE_MAX: LimitKind
LIMIT_KIND_TAP_MIN: LimitKind
LIMIT_KIND_TAP_MAX: LimitKind
LIMIT_KIND_PHASE_SHIFT_MIN: LimitKind
LIMIT_KIND_PHASE_SHIFT_MAX: LimitKind
LIMIT_KIND_SHUNT_Q_MIN: LimitKind
LIMIT_KIND_SHUNT_Q_MAX: LimitKind
LIMIT_KIND_RAMP_DOWN: LimitKind
LIMIT_KIND_RAMP_UP: LimitKind
LIMIT_KIND_RESERVE: LimitKind
LIMIT_KIND_RESERVE_UP_MAX: LimitKind
LIMIT_KIND_RESERVE_DOWN_MAX: LimitKind
LIMIT_KIND_CHARGE_MAX: LimitKind
LIMIT_KIND_DISCHARGE_MAX: LimitKind
LIMIT_KIND_STORAGE_Q_MIN: LimitKind
LIMIT_KIND_STORAGE_Q_MAX: LimitKind
LIMIT_KIND_ENERGY_MIN: LimitKind
LIMIT_KIND_ENERGY_MAX: LimitKind
LIMIT_KIND_ENERGY_BALANCE: LimitKind
SECURITY_MODE_UNSPECIFIED: SecurityMode
SECURITY_MODE_CHECK: SecurityMode
SECURITY_MODE_SECURE: SecurityMode
LEFT_OUT_CAUSE_UNSPECIFIED: LeftOutCause
LEFT_OUT_CAUSE_EXEMPT: LeftOutCause
LEFT_OUT_CAUSE_NOT_MONITORED: LeftOutCause
LEFT_OUT_CAUSE_WITHIN_TOLERANCE: LeftOutCause
SECURITY_VERDICT_UNSPECIFIED: SecurityVerdict
SECURITY_VERDICT_SECURE: SecurityVerdict
SECURITY_VERDICT_INSECURE: SecurityVerdict
SECURITY_VERDICT_INCOMPLETE: SecurityVerdict

class Options(_message.Message):
    __slots__ = ("coordinator", "strategies", "switching", "learn_order", "consensus", "accelerate", "objective", "penalties", "time_limit_seconds", "max_iterations", "cold_start", "fallback", "trace", "split_prices", "extra_starts", "threads", "security", "controls", "price_caps", "movement_price_per_mw", "certify")
    COORDINATOR_FIELD_NUMBER: _ClassVar[int]
    STRATEGIES_FIELD_NUMBER: _ClassVar[int]
    SWITCHING_FIELD_NUMBER: _ClassVar[int]
    LEARN_ORDER_FIELD_NUMBER: _ClassVar[int]
    CONSENSUS_FIELD_NUMBER: _ClassVar[int]
    ACCELERATE_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_FIELD_NUMBER: _ClassVar[int]
    PENALTIES_FIELD_NUMBER: _ClassVar[int]
    TIME_LIMIT_SECONDS_FIELD_NUMBER: _ClassVar[int]
    MAX_ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    COLD_START_FIELD_NUMBER: _ClassVar[int]
    FALLBACK_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    SPLIT_PRICES_FIELD_NUMBER: _ClassVar[int]
    EXTRA_STARTS_FIELD_NUMBER: _ClassVar[int]
    THREADS_FIELD_NUMBER: _ClassVar[int]
    SECURITY_FIELD_NUMBER: _ClassVar[int]
    CONTROLS_FIELD_NUMBER: _ClassVar[int]
    PRICE_CAPS_FIELD_NUMBER: _ClassVar[int]
    MOVEMENT_PRICE_PER_MW_FIELD_NUMBER: _ClassVar[int]
    CERTIFY_FIELD_NUMBER: _ClassVar[int]
    coordinator: str
    strategies: _containers.RepeatedScalarFieldContainer[str]
    switching: Switching
    learn_order: bool
    consensus: Consensus
    accelerate: bool
    objective: Objective
    penalties: Penalties
    time_limit_seconds: float
    max_iterations: int
    cold_start: bool
    fallback: bool
    trace: bool
    split_prices: bool
    extra_starts: int
    threads: int
    security: Security
    controls: Controls
    price_caps: PriceCaps
    movement_price_per_mw: float
    certify: bool
    def __init__(self, coordinator: _Optional[str] = ..., strategies: _Optional[_Iterable[str]] = ..., switching: _Optional[_Union[Switching, str]] = ..., learn_order: _Optional[bool] = ..., consensus: _Optional[_Union[Consensus, str]] = ..., accelerate: _Optional[bool] = ..., objective: _Optional[_Union[Objective, str]] = ..., penalties: _Optional[_Union[Penalties, _Mapping]] = ..., time_limit_seconds: _Optional[float] = ..., max_iterations: _Optional[int] = ..., cold_start: _Optional[bool] = ..., fallback: _Optional[bool] = ..., trace: _Optional[bool] = ..., split_prices: _Optional[bool] = ..., extra_starts: _Optional[int] = ..., threads: _Optional[int] = ..., security: _Optional[_Union[Security, _Mapping]] = ..., controls: _Optional[_Union[Controls, _Mapping]] = ..., price_caps: _Optional[_Union[PriceCaps, _Mapping]] = ..., movement_price_per_mw: _Optional[float] = ..., certify: _Optional[bool] = ...) -> None: ...

class PriceCaps(_message.Message):
    __slots__ = ("shortage_per_mwh", "surplus_per_mwh", "flow_per_mvah", "outage_flow_per_mvah", "voltage_per_pu_hour")
    SHORTAGE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    SURPLUS_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    FLOW_PER_MVAH_FIELD_NUMBER: _ClassVar[int]
    OUTAGE_FLOW_PER_MVAH_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_PER_PU_HOUR_FIELD_NUMBER: _ClassVar[int]
    shortage_per_mwh: float
    surplus_per_mwh: float
    flow_per_mvah: float
    outage_flow_per_mvah: float
    voltage_per_pu_hour: float
    def __init__(self, shortage_per_mwh: _Optional[float] = ..., surplus_per_mwh: _Optional[float] = ..., flow_per_mvah: _Optional[float] = ..., outage_flow_per_mvah: _Optional[float] = ..., voltage_per_pu_hour: _Optional[float] = ...) -> None: ...

class Controls(_message.Message):
    __slots__ = ("taps", "phase_shifters", "shunts", "continuous", "step_price_per_hour", "max_steps", "follow")
    TAPS_FIELD_NUMBER: _ClassVar[int]
    PHASE_SHIFTERS_FIELD_NUMBER: _ClassVar[int]
    SHUNTS_FIELD_NUMBER: _ClassVar[int]
    CONTINUOUS_FIELD_NUMBER: _ClassVar[int]
    STEP_PRICE_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    MAX_STEPS_FIELD_NUMBER: _ClassVar[int]
    FOLLOW_FIELD_NUMBER: _ClassVar[int]
    taps: bool
    phase_shifters: bool
    shunts: bool
    continuous: bool
    step_price_per_hour: float
    max_steps: int
    follow: bool
    def __init__(self, taps: _Optional[bool] = ..., phase_shifters: _Optional[bool] = ..., shunts: _Optional[bool] = ..., continuous: _Optional[bool] = ..., step_price_per_hour: _Optional[float] = ..., max_steps: _Optional[int] = ..., follow: _Optional[bool] = ...) -> None: ...

class Penalties(_message.Message):
    __slots__ = ("active_balance_per_mwh", "reactive_balance_per_mvarh", "flow_per_mvah", "voltage_per_pu_hour", "angle_per_deg_hour")
    ACTIVE_BALANCE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_BALANCE_PER_MVARH_FIELD_NUMBER: _ClassVar[int]
    FLOW_PER_MVAH_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_PER_PU_HOUR_FIELD_NUMBER: _ClassVar[int]
    ANGLE_PER_DEG_HOUR_FIELD_NUMBER: _ClassVar[int]
    active_balance_per_mwh: float
    reactive_balance_per_mvarh: float
    flow_per_mvah: float
    voltage_per_pu_hour: float
    angle_per_deg_hour: float
    def __init__(self, active_balance_per_mwh: _Optional[float] = ..., reactive_balance_per_mvarh: _Optional[float] = ..., flow_per_mvah: _Optional[float] = ..., voltage_per_pu_hour: _Optional[float] = ..., angle_per_deg_hour: _Optional[float] = ...) -> None: ...

class Solution(_message.Message):
    __slots__ = ("termination", "objective_per_hour", "penalty_per_hour", "max_violation_pu", "losses_mw", "iterations", "solve_seconds", "warm_started", "coordinator", "fell_back", "buses", "generators", "branches", "dc_lines", "phases", "violations", "binding_limits", "trace", "layer_seconds", "start_objectives_per_hour", "warnings", "snapshot_time", "finish_time", "network_fingerprint", "security", "switched_shunts", "interfaces", "notices", "moves", "controls", "reserves", "hubs", "reserve_cost_per_hour", "movement_cost_per_hour", "rough_prices", "certificate", "storage", "forecast", "horizon_cost", "interval_minutes", "load_mw")
    TERMINATION_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    PENALTY_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    MAX_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    LOSSES_MW_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    SOLVE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    WARM_STARTED_FIELD_NUMBER: _ClassVar[int]
    COORDINATOR_FIELD_NUMBER: _ClassVar[int]
    FELL_BACK_FIELD_NUMBER: _ClassVar[int]
    BUSES_FIELD_NUMBER: _ClassVar[int]
    GENERATORS_FIELD_NUMBER: _ClassVar[int]
    BRANCHES_FIELD_NUMBER: _ClassVar[int]
    DC_LINES_FIELD_NUMBER: _ClassVar[int]
    PHASES_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    BINDING_LIMITS_FIELD_NUMBER: _ClassVar[int]
    TRACE_FIELD_NUMBER: _ClassVar[int]
    LAYER_SECONDS_FIELD_NUMBER: _ClassVar[int]
    START_OBJECTIVES_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_TIME_FIELD_NUMBER: _ClassVar[int]
    FINISH_TIME_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    SECURITY_FIELD_NUMBER: _ClassVar[int]
    SWITCHED_SHUNTS_FIELD_NUMBER: _ClassVar[int]
    INTERFACES_FIELD_NUMBER: _ClassVar[int]
    NOTICES_FIELD_NUMBER: _ClassVar[int]
    MOVES_FIELD_NUMBER: _ClassVar[int]
    CONTROLS_FIELD_NUMBER: _ClassVar[int]
    RESERVES_FIELD_NUMBER: _ClassVar[int]
    HUBS_FIELD_NUMBER: _ClassVar[int]
    RESERVE_COST_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    MOVEMENT_COST_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    ROUGH_PRICES_FIELD_NUMBER: _ClassVar[int]
    CERTIFICATE_FIELD_NUMBER: _ClassVar[int]
    STORAGE_FIELD_NUMBER: _ClassVar[int]
    FORECAST_FIELD_NUMBER: _ClassVar[int]
    HORIZON_COST_FIELD_NUMBER: _ClassVar[int]
    INTERVAL_MINUTES_FIELD_NUMBER: _ClassVar[int]
    LOAD_MW_FIELD_NUMBER: _ClassVar[int]
    termination: Termination
    objective_per_hour: float
    penalty_per_hour: float
    max_violation_pu: float
    losses_mw: float
    iterations: int
    solve_seconds: float
    warm_started: bool
    coordinator: str
    fell_back: bool
    buses: BusResults
    generators: GeneratorResults
    branches: BranchResults
    dc_lines: BranchResults
    phases: _containers.RepeatedCompositeFieldContainer[Phase]
    violations: _containers.RepeatedCompositeFieldContainer[Violation]
    binding_limits: BindingLimits
    trace: Trace
    layer_seconds: LayerSeconds
    start_objectives_per_hour: _containers.RepeatedScalarFieldContainer[float]
    warnings: _containers.RepeatedScalarFieldContainer[str]
    snapshot_time: _timestamp_pb2.Timestamp
    finish_time: _timestamp_pb2.Timestamp
    network_fingerprint: str
    security: SecurityReport
    switched_shunts: SwitchedShuntResults
    interfaces: InterfaceResults
    notices: _containers.RepeatedCompositeFieldContainer[Notice]
    moves: _containers.RepeatedCompositeFieldContainer[Move]
    controls: ControlCosts
    reserves: ReserveResults
    hubs: HubResults
    reserve_cost_per_hour: float
    movement_cost_per_hour: float
    rough_prices: str
    certificate: Certificate
    storage: StorageResults
    forecast: _containers.RepeatedCompositeFieldContainer[Solution]
    horizon_cost: float
    interval_minutes: float
    load_mw: float
    def __init__(self, termination: _Optional[_Union[Termination, _Mapping]] = ..., objective_per_hour: _Optional[float] = ..., penalty_per_hour: _Optional[float] = ..., max_violation_pu: _Optional[float] = ..., losses_mw: _Optional[float] = ..., iterations: _Optional[int] = ..., solve_seconds: _Optional[float] = ..., warm_started: _Optional[bool] = ..., coordinator: _Optional[str] = ..., fell_back: _Optional[bool] = ..., buses: _Optional[_Union[BusResults, _Mapping]] = ..., generators: _Optional[_Union[GeneratorResults, _Mapping]] = ..., branches: _Optional[_Union[BranchResults, _Mapping]] = ..., dc_lines: _Optional[_Union[BranchResults, _Mapping]] = ..., phases: _Optional[_Iterable[_Union[Phase, _Mapping]]] = ..., violations: _Optional[_Iterable[_Union[Violation, _Mapping]]] = ..., binding_limits: _Optional[_Union[BindingLimits, _Mapping]] = ..., trace: _Optional[_Union[Trace, _Mapping]] = ..., layer_seconds: _Optional[_Union[LayerSeconds, _Mapping]] = ..., start_objectives_per_hour: _Optional[_Iterable[float]] = ..., warnings: _Optional[_Iterable[str]] = ..., snapshot_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., finish_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., network_fingerprint: _Optional[str] = ..., security: _Optional[_Union[SecurityReport, _Mapping]] = ..., switched_shunts: _Optional[_Union[SwitchedShuntResults, _Mapping]] = ..., interfaces: _Optional[_Union[InterfaceResults, _Mapping]] = ..., notices: _Optional[_Iterable[_Union[Notice, _Mapping]]] = ..., moves: _Optional[_Iterable[_Union[Move, _Mapping]]] = ..., controls: _Optional[_Union[ControlCosts, _Mapping]] = ..., reserves: _Optional[_Union[ReserveResults, _Mapping]] = ..., hubs: _Optional[_Union[HubResults, _Mapping]] = ..., reserve_cost_per_hour: _Optional[float] = ..., movement_cost_per_hour: _Optional[float] = ..., rough_prices: _Optional[str] = ..., certificate: _Optional[_Union[Certificate, _Mapping]] = ..., storage: _Optional[_Union[StorageResults, _Mapping]] = ..., forecast: _Optional[_Iterable[_Union[Solution, _Mapping]]] = ..., horizon_cost: _Optional[float] = ..., interval_minutes: _Optional[float] = ..., load_mw: _Optional[float] = ...) -> None: ...

class StorageResults(_message.Message):
    __slots__ = ("ids", "charge_mw", "discharge_mw", "q_mvar", "energy_mwh", "energy_value_per_mwh", "reserve_up_mw", "reserve_down_mw")
    IDS_FIELD_NUMBER: _ClassVar[int]
    CHARGE_MW_FIELD_NUMBER: _ClassVar[int]
    DISCHARGE_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    ENERGY_MWH_FIELD_NUMBER: _ClassVar[int]
    ENERGY_VALUE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    RESERVE_UP_MW_FIELD_NUMBER: _ClassVar[int]
    RESERVE_DOWN_MW_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    charge_mw: _containers.RepeatedScalarFieldContainer[float]
    discharge_mw: _containers.RepeatedScalarFieldContainer[float]
    q_mvar: _containers.RepeatedScalarFieldContainer[float]
    energy_mwh: _containers.RepeatedScalarFieldContainer[float]
    energy_value_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    reserve_up_mw: _containers.RepeatedScalarFieldContainer[float]
    reserve_down_mw: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., charge_mw: _Optional[_Iterable[float]] = ..., discharge_mw: _Optional[_Iterable[float]] = ..., q_mvar: _Optional[_Iterable[float]] = ..., energy_mwh: _Optional[_Iterable[float]] = ..., energy_value_per_mwh: _Optional[_Iterable[float]] = ..., reserve_up_mw: _Optional[_Iterable[float]] = ..., reserve_down_mw: _Optional[_Iterable[float]] = ...) -> None: ...

class Certificate(_message.Message):
    __slots__ = ("lower_bound_per_hour", "gap", "proves_infeasible", "seconds", "detail")
    LOWER_BOUND_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    GAP_FIELD_NUMBER: _ClassVar[int]
    PROVES_INFEASIBLE_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    lower_bound_per_hour: float
    gap: float
    proves_infeasible: bool
    seconds: float
    detail: str
    def __init__(self, lower_bound_per_hour: _Optional[float] = ..., gap: _Optional[float] = ..., proves_infeasible: _Optional[bool] = ..., seconds: _Optional[float] = ..., detail: _Optional[str] = ...) -> None: ...

class ReserveResults(_message.Message):
    __slots__ = ("names", "held_mw", "short_mw", "price_per_mwh")
    NAMES_FIELD_NUMBER: _ClassVar[int]
    HELD_MW_FIELD_NUMBER: _ClassVar[int]
    SHORT_MW_FIELD_NUMBER: _ClassVar[int]
    PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    held_mw: _containers.RepeatedScalarFieldContainer[float]
    short_mw: _containers.RepeatedScalarFieldContainer[float]
    price_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, names: _Optional[_Iterable[str]] = ..., held_mw: _Optional[_Iterable[float]] = ..., short_mw: _Optional[_Iterable[float]] = ..., price_per_mwh: _Optional[_Iterable[float]] = ...) -> None: ...

class HubResults(_message.Message):
    __slots__ = ("names", "price_per_mwh")
    NAMES_FIELD_NUMBER: _ClassVar[int]
    PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    price_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, names: _Optional[_Iterable[str]] = ..., price_per_mwh: _Optional[_Iterable[float]] = ...) -> None: ...

class Notice(_message.Message):
    __slots__ = ("kind", "text", "element", "ids")
    KIND_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    ELEMENT_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    kind: str
    text: str
    element: str
    ids: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, kind: _Optional[str] = ..., text: _Optional[str] = ..., element: _Optional[str] = ..., ids: _Optional[_Iterable[int]] = ...) -> None: ...

class Termination(_message.Message):
    __slots__ = ("reason", "detail")
    REASON_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    reason: TerminationReason
    detail: str
    def __init__(self, reason: _Optional[_Union[TerminationReason, str]] = ..., detail: _Optional[str] = ...) -> None: ...

class BusResults(_message.Message):
    __slots__ = ("ids", "voltage_pu", "angle_deg", "price_per_mwh", "reactive_price_per_mvarh", "energy_price_per_mwh", "loss_price_per_mwh", "congestion_price_per_mwh")
    IDS_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    ANGLE_DEG_FIELD_NUMBER: _ClassVar[int]
    PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_PRICE_PER_MVARH_FIELD_NUMBER: _ClassVar[int]
    ENERGY_PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    LOSS_PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    CONGESTION_PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    voltage_pu: _containers.RepeatedScalarFieldContainer[float]
    angle_deg: _containers.RepeatedScalarFieldContainer[float]
    price_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    reactive_price_per_mvarh: _containers.RepeatedScalarFieldContainer[float]
    energy_price_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    loss_price_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    congestion_price_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., voltage_pu: _Optional[_Iterable[float]] = ..., angle_deg: _Optional[_Iterable[float]] = ..., price_per_mwh: _Optional[_Iterable[float]] = ..., reactive_price_per_mvarh: _Optional[_Iterable[float]] = ..., energy_price_per_mwh: _Optional[_Iterable[float]] = ..., loss_price_per_mwh: _Optional[_Iterable[float]] = ..., congestion_price_per_mwh: _Optional[_Iterable[float]] = ...) -> None: ...

class GeneratorResults(_message.Message):
    __slots__ = ("ids", "p_mw", "q_mvar", "reserve_up_mw", "reserve_down_mw")
    IDS_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    RESERVE_UP_MW_FIELD_NUMBER: _ClassVar[int]
    RESERVE_DOWN_MW_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    p_mw: _containers.RepeatedScalarFieldContainer[float]
    q_mvar: _containers.RepeatedScalarFieldContainer[float]
    reserve_up_mw: _containers.RepeatedScalarFieldContainer[float]
    reserve_down_mw: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., p_mw: _Optional[_Iterable[float]] = ..., q_mvar: _Optional[_Iterable[float]] = ..., reserve_up_mw: _Optional[_Iterable[float]] = ..., reserve_down_mw: _Optional[_Iterable[float]] = ...) -> None: ...

class BranchResults(_message.Message):
    __slots__ = ("ids", "from_p_mw", "from_q_mvar", "to_p_mw", "to_q_mvar", "tap_ratio", "phase_shift_deg")
    IDS_FIELD_NUMBER: _ClassVar[int]
    FROM_P_MW_FIELD_NUMBER: _ClassVar[int]
    FROM_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    TO_P_MW_FIELD_NUMBER: _ClassVar[int]
    TO_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    TAP_RATIO_FIELD_NUMBER: _ClassVar[int]
    PHASE_SHIFT_DEG_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    from_p_mw: _containers.RepeatedScalarFieldContainer[float]
    from_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    to_p_mw: _containers.RepeatedScalarFieldContainer[float]
    to_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    tap_ratio: _containers.RepeatedScalarFieldContainer[float]
    phase_shift_deg: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., from_p_mw: _Optional[_Iterable[float]] = ..., from_q_mvar: _Optional[_Iterable[float]] = ..., to_p_mw: _Optional[_Iterable[float]] = ..., to_q_mvar: _Optional[_Iterable[float]] = ..., tap_ratio: _Optional[_Iterable[float]] = ..., phase_shift_deg: _Optional[_Iterable[float]] = ...) -> None: ...

class Move(_message.Message):
    __slots__ = ("element", "id", "field", "before", "after", "steps")
    ELEMENT_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    FIELD_FIELD_NUMBER: _ClassVar[int]
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    AFTER_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    element: str
    id: int
    field: str
    before: float
    after: float
    steps: int
    def __init__(self, element: _Optional[str] = ..., id: _Optional[int] = ..., field: _Optional[str] = ..., before: _Optional[float] = ..., after: _Optional[float] = ..., steps: _Optional[int] = ...) -> None: ...

class ControlCosts(_message.Message):
    __slots__ = ("held_objective_per_hour", "step_price_per_hour", "step_cost_per_hour", "rounding_cost_per_hour")
    HELD_OBJECTIVE_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    STEP_PRICE_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    STEP_COST_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    ROUNDING_COST_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    held_objective_per_hour: float
    step_price_per_hour: float
    step_cost_per_hour: float
    rounding_cost_per_hour: float
    def __init__(self, held_objective_per_hour: _Optional[float] = ..., step_price_per_hour: _Optional[float] = ..., step_cost_per_hour: _Optional[float] = ..., rounding_cost_per_hour: _Optional[float] = ...) -> None: ...

class SwitchedShuntResults(_message.Message):
    __slots__ = ("ids", "q_mvar")
    IDS_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    q_mvar: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., q_mvar: _Optional[_Iterable[float]] = ...) -> None: ...

class InterfaceResults(_message.Message):
    __slots__ = ("ids", "names", "p_mw", "shadow_prices")
    IDS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    SHADOW_PRICES_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    p_mw: _containers.RepeatedScalarFieldContainer[float]
    shadow_prices: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., names: _Optional[_Iterable[str]] = ..., p_mw: _Optional[_Iterable[float]] = ..., shadow_prices: _Optional[_Iterable[float]] = ...) -> None: ...

class Phase(_message.Message):
    __slots__ = ("strategy", "coordinator", "iterations", "seconds", "final_violation_pu", "warm_started", "with_slack")
    STRATEGY_FIELD_NUMBER: _ClassVar[int]
    COORDINATOR_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    FINAL_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    WARM_STARTED_FIELD_NUMBER: _ClassVar[int]
    WITH_SLACK_FIELD_NUMBER: _ClassVar[int]
    strategy: str
    coordinator: str
    iterations: int
    seconds: float
    final_violation_pu: float
    warm_started: bool
    with_slack: bool
    def __init__(self, strategy: _Optional[str] = ..., coordinator: _Optional[str] = ..., iterations: _Optional[int] = ..., seconds: _Optional[float] = ..., final_violation_pu: _Optional[float] = ..., warm_started: _Optional[bool] = ..., with_slack: _Optional[bool] = ...) -> None: ...

class Violation(_message.Message):
    __slots__ = ("element", "id", "kind", "amount")
    ELEMENT_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    element: str
    id: int
    kind: LimitKind
    amount: float
    def __init__(self, element: _Optional[str] = ..., id: _Optional[int] = ..., kind: _Optional[_Union[LimitKind, str]] = ..., amount: _Optional[float] = ...) -> None: ...

class BindingLimits(_message.Message):
    __slots__ = ("kinds", "ids", "shadow_prices")
    KINDS_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    SHADOW_PRICES_FIELD_NUMBER: _ClassVar[int]
    kinds: _containers.RepeatedScalarFieldContainer[LimitKind]
    ids: _containers.RepeatedScalarFieldContainer[int]
    shadow_prices: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, kinds: _Optional[_Iterable[_Union[LimitKind, str]]] = ..., ids: _Optional[_Iterable[int]] = ..., shadow_prices: _Optional[_Iterable[float]] = ...) -> None: ...

class Trace(_message.Message):
    __slots__ = ("objective_per_hour", "violation_pu", "elapsed_seconds")
    OBJECTIVE_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    ELAPSED_SECONDS_FIELD_NUMBER: _ClassVar[int]
    objective_per_hour: _containers.RepeatedScalarFieldContainer[float]
    violation_pu: _containers.RepeatedScalarFieldContainer[float]
    elapsed_seconds: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, objective_per_hour: _Optional[_Iterable[float]] = ..., violation_pu: _Optional[_Iterable[float]] = ..., elapsed_seconds: _Optional[_Iterable[float]] = ...) -> None: ...

class LayerSeconds(_message.Message):
    __slots__ = ("regions", "border", "driver")
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    BORDER_FIELD_NUMBER: _ClassVar[int]
    DRIVER_FIELD_NUMBER: _ClassVar[int]
    regions: float
    border: float
    driver: float
    def __init__(self, regions: _Optional[float] = ..., border: _Optional[float] = ..., driver: _Optional[float] = ...) -> None: ...

class SolutionSummary(_message.Message):
    __slots__ = ("termination", "objective_per_hour", "penalty_per_hour", "max_violation_pu", "losses_mw", "iterations", "solve_seconds", "warm_started", "coordinator", "fell_back", "snapshot_time", "finish_time", "network_fingerprint", "security_verdict", "warning_count")
    TERMINATION_FIELD_NUMBER: _ClassVar[int]
    OBJECTIVE_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    PENALTY_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    MAX_VIOLATION_PU_FIELD_NUMBER: _ClassVar[int]
    LOSSES_MW_FIELD_NUMBER: _ClassVar[int]
    ITERATIONS_FIELD_NUMBER: _ClassVar[int]
    SOLVE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    WARM_STARTED_FIELD_NUMBER: _ClassVar[int]
    COORDINATOR_FIELD_NUMBER: _ClassVar[int]
    FELL_BACK_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_TIME_FIELD_NUMBER: _ClassVar[int]
    FINISH_TIME_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    SECURITY_VERDICT_FIELD_NUMBER: _ClassVar[int]
    WARNING_COUNT_FIELD_NUMBER: _ClassVar[int]
    termination: Termination
    objective_per_hour: float
    penalty_per_hour: float
    max_violation_pu: float
    losses_mw: float
    iterations: int
    solve_seconds: float
    warm_started: bool
    coordinator: str
    fell_back: bool
    snapshot_time: _timestamp_pb2.Timestamp
    finish_time: _timestamp_pb2.Timestamp
    network_fingerprint: str
    security_verdict: SecurityVerdict
    warning_count: int
    def __init__(self, termination: _Optional[_Union[Termination, _Mapping]] = ..., objective_per_hour: _Optional[float] = ..., penalty_per_hour: _Optional[float] = ..., max_violation_pu: _Optional[float] = ..., losses_mw: _Optional[float] = ..., iterations: _Optional[int] = ..., solve_seconds: _Optional[float] = ..., warm_started: _Optional[bool] = ..., coordinator: _Optional[str] = ..., fell_back: _Optional[bool] = ..., snapshot_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., finish_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., network_fingerprint: _Optional[str] = ..., security_verdict: _Optional[_Union[SecurityVerdict, str]] = ..., warning_count: _Optional[int] = ...) -> None: ...

class Security(_message.Message):
    __slots__ = ("mode", "contingencies", "rating_scale", "voltage_margin_pu", "reactive_limits", "area_response", "contingency_file", "corrective_minutes", "exemptions", "monitored", "tolerances", "states_of")
    MODE_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    RATING_SCALE_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_MARGIN_PU_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_LIMITS_FIELD_NUMBER: _ClassVar[int]
    AREA_RESPONSE_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCY_FILE_FIELD_NUMBER: _ClassVar[int]
    CORRECTIVE_MINUTES_FIELD_NUMBER: _ClassVar[int]
    EXEMPTIONS_FIELD_NUMBER: _ClassVar[int]
    MONITORED_FIELD_NUMBER: _ClassVar[int]
    TOLERANCES_FIELD_NUMBER: _ClassVar[int]
    STATES_OF_FIELD_NUMBER: _ClassVar[int]
    mode: SecurityMode
    contingencies: _containers.RepeatedCompositeFieldContainer[_network_pb2.Contingency]
    rating_scale: float
    voltage_margin_pu: float
    reactive_limits: bool
    area_response: bool
    contingency_file: _network_pb2.ContingencyFile
    corrective_minutes: float
    exemptions: _containers.RepeatedCompositeFieldContainer[Exemption]
    monitored: Monitored
    tolerances: Tolerances
    states_of: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, mode: _Optional[_Union[SecurityMode, str]] = ..., contingencies: _Optional[_Iterable[_Union[_network_pb2.Contingency, _Mapping]]] = ..., rating_scale: _Optional[float] = ..., voltage_margin_pu: _Optional[float] = ..., reactive_limits: _Optional[bool] = ..., area_response: _Optional[bool] = ..., contingency_file: _Optional[_Union[_network_pb2.ContingencyFile, _Mapping]] = ..., corrective_minutes: _Optional[float] = ..., exemptions: _Optional[_Iterable[_Union[Exemption, _Mapping]]] = ..., monitored: _Optional[_Union[Monitored, _Mapping]] = ..., tolerances: _Optional[_Union[Tolerances, _Mapping]] = ..., states_of: _Optional[_Iterable[str]] = ...) -> None: ...

class Exemption(_message.Message):
    __slots__ = ("contingency", "element", "id", "name")
    CONTINGENCY_FIELD_NUMBER: _ClassVar[int]
    ELEMENT_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    contingency: str
    element: str
    id: int
    name: str
    def __init__(self, contingency: _Optional[str] = ..., element: _Optional[str] = ..., id: _Optional[int] = ..., name: _Optional[str] = ...) -> None: ...

class Monitored(_message.Message):
    __slots__ = ("areas", "min_kv")
    AREAS_FIELD_NUMBER: _ClassVar[int]
    MIN_KV_FIELD_NUMBER: _ClassVar[int]
    areas: _containers.RepeatedScalarFieldContainer[int]
    min_kv: float
    def __init__(self, areas: _Optional[_Iterable[int]] = ..., min_kv: _Optional[float] = ...) -> None: ...

class Tolerances(_message.Message):
    __slots__ = ("flow_share", "voltage_pu", "imbalance_mw")
    FLOW_SHARE_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    IMBALANCE_MW_FIELD_NUMBER: _ClassVar[int]
    flow_share: float
    voltage_pu: float
    imbalance_mw: float
    def __init__(self, flow_share: _Optional[float] = ..., voltage_pu: _Optional[float] = ..., imbalance_mw: _Optional[float] = ...) -> None: ...

class SecurityReport(_message.Message):
    __slots__ = ("verdict", "contingency_count", "checked_count", "seconds", "violations", "unsolved", "separations", "binding", "rounds", "cost_per_hour", "redispatch", "worst_loadings", "period", "remedies", "remedied", "unsecurable", "left_out", "violated_limits", "states")
    VERDICT_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCY_COUNT_FIELD_NUMBER: _ClassVar[int]
    CHECKED_COUNT_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
    UNSOLVED_FIELD_NUMBER: _ClassVar[int]
    SEPARATIONS_FIELD_NUMBER: _ClassVar[int]
    BINDING_FIELD_NUMBER: _ClassVar[int]
    ROUNDS_FIELD_NUMBER: _ClassVar[int]
    COST_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    REDISPATCH_FIELD_NUMBER: _ClassVar[int]
    WORST_LOADINGS_FIELD_NUMBER: _ClassVar[int]
    PERIOD_FIELD_NUMBER: _ClassVar[int]
    REMEDIES_FIELD_NUMBER: _ClassVar[int]
    REMEDIED_FIELD_NUMBER: _ClassVar[int]
    UNSECURABLE_FIELD_NUMBER: _ClassVar[int]
    LEFT_OUT_FIELD_NUMBER: _ClassVar[int]
    VIOLATED_LIMITS_FIELD_NUMBER: _ClassVar[int]
    STATES_FIELD_NUMBER: _ClassVar[int]
    verdict: SecurityVerdict
    contingency_count: int
    checked_count: int
    seconds: float
    violations: OutageViolations
    unsolved: Unsolved
    separations: Separations
    binding: BindingOutages
    rounds: int
    cost_per_hour: float
    redispatch: Redispatch
    worst_loadings: _containers.RepeatedScalarFieldContainer[float]
    period: str
    remedies: Remedies
    remedied: OutageViolations
    unsecurable: _containers.RepeatedScalarFieldContainer[str]
    left_out: _containers.RepeatedCompositeFieldContainer[LeftOut]
    violated_limits: ViolatedLimits
    states: _containers.RepeatedCompositeFieldContainer[PostContingencyState]
    def __init__(self, verdict: _Optional[_Union[SecurityVerdict, str]] = ..., contingency_count: _Optional[int] = ..., checked_count: _Optional[int] = ..., seconds: _Optional[float] = ..., violations: _Optional[_Union[OutageViolations, _Mapping]] = ..., unsolved: _Optional[_Union[Unsolved, _Mapping]] = ..., separations: _Optional[_Union[Separations, _Mapping]] = ..., binding: _Optional[_Union[BindingOutages, _Mapping]] = ..., rounds: _Optional[int] = ..., cost_per_hour: _Optional[float] = ..., redispatch: _Optional[_Union[Redispatch, _Mapping]] = ..., worst_loadings: _Optional[_Iterable[float]] = ..., period: _Optional[str] = ..., remedies: _Optional[_Union[Remedies, _Mapping]] = ..., remedied: _Optional[_Union[OutageViolations, _Mapping]] = ..., unsecurable: _Optional[_Iterable[str]] = ..., left_out: _Optional[_Iterable[_Union[LeftOut, _Mapping]]] = ..., violated_limits: _Optional[_Union[ViolatedLimits, _Mapping]] = ..., states: _Optional[_Iterable[_Union[PostContingencyState, _Mapping]]] = ...) -> None: ...

class PostContingencyState(_message.Message):
    __slots__ = ("contingency", "buses", "generators", "branches", "dc_lines", "reason")
    CONTINGENCY_FIELD_NUMBER: _ClassVar[int]
    BUSES_FIELD_NUMBER: _ClassVar[int]
    GENERATORS_FIELD_NUMBER: _ClassVar[int]
    BRANCHES_FIELD_NUMBER: _ClassVar[int]
    DC_LINES_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    contingency: str
    buses: BusResults
    generators: GeneratorResults
    branches: BranchResults
    dc_lines: BranchResults
    reason: str
    def __init__(self, contingency: _Optional[str] = ..., buses: _Optional[_Union[BusResults, _Mapping]] = ..., generators: _Optional[_Union[GeneratorResults, _Mapping]] = ..., branches: _Optional[_Union[BranchResults, _Mapping]] = ..., dc_lines: _Optional[_Union[BranchResults, _Mapping]] = ..., reason: _Optional[str] = ...) -> None: ...

class ViolatedLimits(_message.Message):
    __slots__ = ("kinds", "ids", "names", "limits", "values_before", "worst_values", "contingencies", "tripped_names", "other_counts")
    KINDS_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    LIMITS_FIELD_NUMBER: _ClassVar[int]
    VALUES_BEFORE_FIELD_NUMBER: _ClassVar[int]
    WORST_VALUES_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    TRIPPED_NAMES_FIELD_NUMBER: _ClassVar[int]
    OTHER_COUNTS_FIELD_NUMBER: _ClassVar[int]
    kinds: _containers.RepeatedScalarFieldContainer[LimitKind]
    ids: _containers.RepeatedScalarFieldContainer[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    limits: _containers.RepeatedScalarFieldContainer[float]
    values_before: _containers.RepeatedScalarFieldContainer[float]
    worst_values: _containers.RepeatedScalarFieldContainer[float]
    contingencies: _containers.RepeatedScalarFieldContainer[str]
    tripped_names: _containers.RepeatedScalarFieldContainer[str]
    other_counts: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, kinds: _Optional[_Iterable[_Union[LimitKind, str]]] = ..., ids: _Optional[_Iterable[int]] = ..., names: _Optional[_Iterable[str]] = ..., limits: _Optional[_Iterable[float]] = ..., values_before: _Optional[_Iterable[float]] = ..., worst_values: _Optional[_Iterable[float]] = ..., contingencies: _Optional[_Iterable[str]] = ..., tripped_names: _Optional[_Iterable[str]] = ..., other_counts: _Optional[_Iterable[int]] = ...) -> None: ...

class LeftOut(_message.Message):
    __slots__ = ("cause", "count", "contingency", "kind", "id", "amount")
    CAUSE_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCY_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    AMOUNT_FIELD_NUMBER: _ClassVar[int]
    cause: LeftOutCause
    count: int
    contingency: str
    kind: LimitKind
    id: int
    amount: float
    def __init__(self, cause: _Optional[_Union[LeftOutCause, str]] = ..., count: _Optional[int] = ..., contingency: _Optional[str] = ..., kind: _Optional[_Union[LimitKind, str]] = ..., id: _Optional[int] = ..., amount: _Optional[float] = ...) -> None: ...

class Remedies(_message.Message):
    __slots__ = ("contingencies", "generator_ids", "change_mw", "voltage_setpoints_pu")
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    GENERATOR_IDS_FIELD_NUMBER: _ClassVar[int]
    CHANGE_MW_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_SETPOINTS_PU_FIELD_NUMBER: _ClassVar[int]
    contingencies: _containers.RepeatedScalarFieldContainer[str]
    generator_ids: _containers.RepeatedScalarFieldContainer[int]
    change_mw: _containers.RepeatedScalarFieldContainer[float]
    voltage_setpoints_pu: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, contingencies: _Optional[_Iterable[str]] = ..., generator_ids: _Optional[_Iterable[int]] = ..., change_mw: _Optional[_Iterable[float]] = ..., voltage_setpoints_pu: _Optional[_Iterable[float]] = ...) -> None: ...

class OutageViolations(_message.Message):
    __slots__ = ("contingencies", "kinds", "ids", "amounts", "count", "names", "tripped_names")
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    KINDS_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    AMOUNTS_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    TRIPPED_NAMES_FIELD_NUMBER: _ClassVar[int]
    contingencies: _containers.RepeatedScalarFieldContainer[str]
    kinds: _containers.RepeatedScalarFieldContainer[LimitKind]
    ids: _containers.RepeatedScalarFieldContainer[int]
    amounts: _containers.RepeatedScalarFieldContainer[float]
    count: int
    names: _containers.RepeatedScalarFieldContainer[str]
    tripped_names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, contingencies: _Optional[_Iterable[str]] = ..., kinds: _Optional[_Iterable[_Union[LimitKind, str]]] = ..., ids: _Optional[_Iterable[int]] = ..., amounts: _Optional[_Iterable[float]] = ..., count: _Optional[int] = ..., names: _Optional[_Iterable[str]] = ..., tripped_names: _Optional[_Iterable[str]] = ...) -> None: ...

class Unsolved(_message.Message):
    __slots__ = ("contingencies", "reasons", "tripped_names")
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    REASONS_FIELD_NUMBER: _ClassVar[int]
    TRIPPED_NAMES_FIELD_NUMBER: _ClassVar[int]
    contingencies: _containers.RepeatedScalarFieldContainer[str]
    reasons: _containers.RepeatedScalarFieldContainer[str]
    tripped_names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, contingencies: _Optional[_Iterable[str]] = ..., reasons: _Optional[_Iterable[str]] = ..., tripped_names: _Optional[_Iterable[str]] = ...) -> None: ...

class Separations(_message.Message):
    __slots__ = ("contingencies", "lost_load_mw", "lost_generation_mw", "tripped_names")
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    LOST_LOAD_MW_FIELD_NUMBER: _ClassVar[int]
    LOST_GENERATION_MW_FIELD_NUMBER: _ClassVar[int]
    TRIPPED_NAMES_FIELD_NUMBER: _ClassVar[int]
    contingencies: _containers.RepeatedScalarFieldContainer[str]
    lost_load_mw: _containers.RepeatedScalarFieldContainer[float]
    lost_generation_mw: _containers.RepeatedScalarFieldContainer[float]
    tripped_names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, contingencies: _Optional[_Iterable[str]] = ..., lost_load_mw: _Optional[_Iterable[float]] = ..., lost_generation_mw: _Optional[_Iterable[float]] = ..., tripped_names: _Optional[_Iterable[str]] = ...) -> None: ...

class BindingOutages(_message.Message):
    __slots__ = ("contingencies", "kinds", "ids", "shadow_prices")
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    KINDS_FIELD_NUMBER: _ClassVar[int]
    IDS_FIELD_NUMBER: _ClassVar[int]
    SHADOW_PRICES_FIELD_NUMBER: _ClassVar[int]
    contingencies: _containers.RepeatedScalarFieldContainer[str]
    kinds: _containers.RepeatedScalarFieldContainer[LimitKind]
    ids: _containers.RepeatedScalarFieldContainer[int]
    shadow_prices: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, contingencies: _Optional[_Iterable[str]] = ..., kinds: _Optional[_Iterable[_Union[LimitKind, str]]] = ..., ids: _Optional[_Iterable[int]] = ..., shadow_prices: _Optional[_Iterable[float]] = ...) -> None: ...

class Redispatch(_message.Message):
    __slots__ = ("generator_ids", "plain_p_mw", "secure_p_mw", "contingencies")
    GENERATOR_IDS_FIELD_NUMBER: _ClassVar[int]
    PLAIN_P_MW_FIELD_NUMBER: _ClassVar[int]
    SECURE_P_MW_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    generator_ids: _containers.RepeatedScalarFieldContainer[int]
    plain_p_mw: _containers.RepeatedScalarFieldContainer[float]
    secure_p_mw: _containers.RepeatedScalarFieldContainer[float]
    contingencies: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, generator_ids: _Optional[_Iterable[int]] = ..., plain_p_mw: _Optional[_Iterable[float]] = ..., secure_p_mw: _Optional[_Iterable[float]] = ..., contingencies: _Optional[_Iterable[str]] = ...) -> None: ...
