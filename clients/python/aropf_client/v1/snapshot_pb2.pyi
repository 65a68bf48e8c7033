import datetime

from aropf_client.v1 import network_pb2 as _network_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Snapshot(_message.Message):
    __slots__ = ("time", "loads", "buses", "generators", "branches", "dc_lines", "fixed_outputs", "ramps", "interval_minutes", "interfaces", "switched_shunts", "warnings", "reserves", "storage")
    TIME_FIELD_NUMBER: _ClassVar[int]
    LOADS_FIELD_NUMBER: _ClassVar[int]
    BUSES_FIELD_NUMBER: _ClassVar[int]
    GENERATORS_FIELD_NUMBER: _ClassVar[int]
    BRANCHES_FIELD_NUMBER: _ClassVar[int]
    DC_LINES_FIELD_NUMBER: _ClassVar[int]
    FIXED_OUTPUTS_FIELD_NUMBER: _ClassVar[int]
    RAMPS_FIELD_NUMBER: _ClassVar[int]
    INTERVAL_MINUTES_FIELD_NUMBER: _ClassVar[int]
    INTERFACES_FIELD_NUMBER: _ClassVar[int]
    SWITCHED_SHUNTS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    RESERVES_FIELD_NUMBER: _ClassVar[int]
    STORAGE_FIELD_NUMBER: _ClassVar[int]
    time: _timestamp_pb2.Timestamp
    loads: Loads
    buses: BusChanges
    generators: GeneratorChanges
    branches: BranchChanges
    dc_lines: DcLineChanges
    fixed_outputs: FixedOutputs
    ramps: Ramps
    interval_minutes: float
    interfaces: _containers.RepeatedCompositeFieldContainer[_network_pb2.Interface]
    switched_shunts: SwitchedShuntChanges
    warnings: _containers.RepeatedScalarFieldContainer[str]
    reserves: _containers.RepeatedCompositeFieldContainer[_network_pb2.Reserve]
    storage: StorageChanges
    def __init__(self, time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., loads: _Optional[_Union[Loads, _Mapping]] = ..., buses: _Optional[_Union[BusChanges, _Mapping]] = ..., generators: _Optional[_Union[GeneratorChanges, _Mapping]] = ..., branches: _Optional[_Union[BranchChanges, _Mapping]] = ..., dc_lines: _Optional[_Union[DcLineChanges, _Mapping]] = ..., fixed_outputs: _Optional[_Union[FixedOutputs, _Mapping]] = ..., ramps: _Optional[_Union[Ramps, _Mapping]] = ..., interval_minutes: _Optional[float] = ..., interfaces: _Optional[_Iterable[_Union[_network_pb2.Interface, _Mapping]]] = ..., switched_shunts: _Optional[_Union[SwitchedShuntChanges, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ..., reserves: _Optional[_Iterable[_Union[_network_pb2.Reserve, _Mapping]]] = ..., storage: _Optional[_Union[StorageChanges, _Mapping]] = ...) -> None: ...

class Loads(_message.Message):
    __slots__ = ("bus_ids", "p_mw", "q_mvar", "bus_names")
    BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    BUS_NAMES_FIELD_NUMBER: _ClassVar[int]
    bus_ids: _containers.RepeatedScalarFieldContainer[int]
    p_mw: _containers.RepeatedScalarFieldContainer[float]
    q_mvar: _containers.RepeatedScalarFieldContainer[float]
    bus_names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, bus_ids: _Optional[_Iterable[int]] = ..., p_mw: _Optional[_Iterable[float]] = ..., q_mvar: _Optional[_Iterable[float]] = ..., bus_names: _Optional[_Iterable[str]] = ...) -> None: ...

class BusChanges(_message.Message):
    __slots__ = ("ids", "in_service", "shunt_p_mw", "shunt_q_mvar", "voltage_min_pu", "voltage_max_pu", "emergency_voltage_min_pu", "emergency_voltage_max_pu", "names")
    IDS_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    SHUNT_P_MW_FIELD_NUMBER: _ClassVar[int]
    SHUNT_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_MIN_PU_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_MAX_PU_FIELD_NUMBER: _ClassVar[int]
    EMERGENCY_VOLTAGE_MIN_PU_FIELD_NUMBER: _ClassVar[int]
    EMERGENCY_VOLTAGE_MAX_PU_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    shunt_p_mw: _containers.RepeatedScalarFieldContainer[float]
    shunt_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    voltage_min_pu: _containers.RepeatedScalarFieldContainer[float]
    voltage_max_pu: _containers.RepeatedScalarFieldContainer[float]
    emergency_voltage_min_pu: _containers.RepeatedScalarFieldContainer[float]
    emergency_voltage_max_pu: _containers.RepeatedScalarFieldContainer[float]
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., in_service: _Optional[_Iterable[bool]] = ..., shunt_p_mw: _Optional[_Iterable[float]] = ..., shunt_q_mvar: _Optional[_Iterable[float]] = ..., voltage_min_pu: _Optional[_Iterable[float]] = ..., voltage_max_pu: _Optional[_Iterable[float]] = ..., emergency_voltage_min_pu: _Optional[_Iterable[float]] = ..., emergency_voltage_max_pu: _Optional[_Iterable[float]] = ..., names: _Optional[_Iterable[str]] = ...) -> None: ...

class GeneratorChanges(_message.Message):
    __slots__ = ("ids", "in_service", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "costs", "reactive_costs", "participation", "p_mw", "q_mvar", "voltage_setpoint_pu", "names", "movement_weight", "reserve_up_max_mw", "reserve_down_max_mw", "reserve_up_price_per_mwh", "reserve_down_price_per_mwh")
    IDS_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    P_MIN_MW_FIELD_NUMBER: _ClassVar[int]
    P_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MIN_MVAR_FIELD_NUMBER: _ClassVar[int]
    Q_MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_COSTS_FIELD_NUMBER: _ClassVar[int]
    PARTICIPATION_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_SETPOINT_PU_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    MOVEMENT_WEIGHT_FIELD_NUMBER: _ClassVar[int]
    RESERVE_UP_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    RESERVE_DOWN_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    RESERVE_UP_PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    RESERVE_DOWN_PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    p_min_mw: _containers.RepeatedScalarFieldContainer[float]
    p_max_mw: _containers.RepeatedScalarFieldContainer[float]
    q_min_mvar: _containers.RepeatedScalarFieldContainer[float]
    q_max_mvar: _containers.RepeatedScalarFieldContainer[float]
    costs: _containers.RepeatedCompositeFieldContainer[_network_pb2.Cost]
    reactive_costs: _containers.RepeatedCompositeFieldContainer[_network_pb2.Cost]
    participation: _containers.RepeatedScalarFieldContainer[float]
    p_mw: _containers.RepeatedScalarFieldContainer[float]
    q_mvar: _containers.RepeatedScalarFieldContainer[float]
    voltage_setpoint_pu: _containers.RepeatedScalarFieldContainer[float]
    names: _containers.RepeatedScalarFieldContainer[str]
    movement_weight: _containers.RepeatedScalarFieldContainer[float]
    reserve_up_max_mw: _containers.RepeatedScalarFieldContainer[float]
    reserve_down_max_mw: _containers.RepeatedScalarFieldContainer[float]
    reserve_up_price_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    reserve_down_price_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., in_service: _Optional[_Iterable[bool]] = ..., p_min_mw: _Optional[_Iterable[float]] = ..., p_max_mw: _Optional[_Iterable[float]] = ..., q_min_mvar: _Optional[_Iterable[float]] = ..., q_max_mvar: _Optional[_Iterable[float]] = ..., costs: _Optional[_Iterable[_Union[_network_pb2.Cost, _Mapping]]] = ..., reactive_costs: _Optional[_Iterable[_Union[_network_pb2.Cost, _Mapping]]] = ..., participation: _Optional[_Iterable[float]] = ..., p_mw: _Optional[_Iterable[float]] = ..., q_mvar: _Optional[_Iterable[float]] = ..., voltage_setpoint_pu: _Optional[_Iterable[float]] = ..., names: _Optional[_Iterable[str]] = ..., movement_weight: _Optional[_Iterable[float]] = ..., reserve_up_max_mw: _Optional[_Iterable[float]] = ..., reserve_down_max_mw: _Optional[_Iterable[float]] = ..., reserve_up_price_per_mwh: _Optional[_Iterable[float]] = ..., reserve_down_price_per_mwh: _Optional[_Iterable[float]] = ...) -> None: ...

class BranchChanges(_message.Message):
    __slots__ = ("ids", "in_service", "rating_mva", "rating_mw", "rating_current_mva", "tap_ratio", "phase_shift_deg", "emergency_rating_mva", "emergency_rating_mw", "emergency_rating_current_mva", "tap_min", "tap_max", "tap_step", "phase_shift_min_deg", "phase_shift_max_deg", "phase_shift_step_deg", "names", "max_steps", "price_cap_per_mvah")
    IDS_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    RATING_MVA_FIELD_NUMBER: _ClassVar[int]
    RATING_MW_FIELD_NUMBER: _ClassVar[int]
    RATING_CURRENT_MVA_FIELD_NUMBER: _ClassVar[int]
    TAP_RATIO_FIELD_NUMBER: _ClassVar[int]
    PHASE_SHIFT_DEG_FIELD_NUMBER: _ClassVar[int]
    EMERGENCY_RATING_MVA_FIELD_NUMBER: _ClassVar[int]
    EMERGENCY_RATING_MW_FIELD_NUMBER: _ClassVar[int]
    EMERGENCY_RATING_CURRENT_MVA_FIELD_NUMBER: _ClassVar[int]
    TAP_MIN_FIELD_NUMBER: _ClassVar[int]
    TAP_MAX_FIELD_NUMBER: _ClassVar[int]
    TAP_STEP_FIELD_NUMBER: _ClassVar[int]
    PHASE_SHIFT_MIN_DEG_FIELD_NUMBER: _ClassVar[int]
    PHASE_SHIFT_MAX_DEG_FIELD_NUMBER: _ClassVar[int]
    PHASE_SHIFT_STEP_DEG_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    MAX_STEPS_FIELD_NUMBER: _ClassVar[int]
    PRICE_CAP_PER_MVAH_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    rating_mva: _containers.RepeatedScalarFieldContainer[float]
    rating_mw: _containers.RepeatedScalarFieldContainer[float]
    rating_current_mva: _containers.RepeatedScalarFieldContainer[float]
    tap_ratio: _containers.RepeatedScalarFieldContainer[float]
    phase_shift_deg: _containers.RepeatedScalarFieldContainer[float]
    emergency_rating_mva: _containers.RepeatedScalarFieldContainer[float]
    emergency_rating_mw: _containers.RepeatedScalarFieldContainer[float]
    emergency_rating_current_mva: _containers.RepeatedScalarFieldContainer[float]
    tap_min: _containers.RepeatedScalarFieldContainer[float]
    tap_max: _containers.RepeatedScalarFieldContainer[float]
    tap_step: _containers.RepeatedScalarFieldContainer[float]
    phase_shift_min_deg: _containers.RepeatedScalarFieldContainer[float]
    phase_shift_max_deg: _containers.RepeatedScalarFieldContainer[float]
    phase_shift_step_deg: _containers.RepeatedScalarFieldContainer[float]
    names: _containers.RepeatedScalarFieldContainer[str]
    max_steps: _containers.RepeatedScalarFieldContainer[float]
    price_cap_per_mvah: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., in_service: _Optional[_Iterable[bool]] = ..., rating_mva: _Optional[_Iterable[float]] = ..., rating_mw: _Optional[_Iterable[float]] = ..., rating_current_mva: _Optional[_Iterable[float]] = ..., tap_ratio: _Optional[_Iterable[float]] = ..., phase_shift_deg: _Optional[_Iterable[float]] = ..., emergency_rating_mva: _Optional[_Iterable[float]] = ..., emergency_rating_mw: _Optional[_Iterable[float]] = ..., emergency_rating_current_mva: _Optional[_Iterable[float]] = ..., tap_min: _Optional[_Iterable[float]] = ..., tap_max: _Optional[_Iterable[float]] = ..., tap_step: _Optional[_Iterable[float]] = ..., phase_shift_min_deg: _Optional[_Iterable[float]] = ..., phase_shift_max_deg: _Optional[_Iterable[float]] = ..., phase_shift_step_deg: _Optional[_Iterable[float]] = ..., names: _Optional[_Iterable[str]] = ..., max_steps: _Optional[_Iterable[float]] = ..., price_cap_per_mvah: _Optional[_Iterable[float]] = ...) -> None: ...

class DcLineChanges(_message.Message):
    __slots__ = ("ids", "in_service", "p_min_mw", "p_max_mw", "p_mw", "from_q_mvar", "to_q_mvar", "names", "from_voltage_setpoint_pu", "to_voltage_setpoint_pu")
    IDS_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    P_MIN_MW_FIELD_NUMBER: _ClassVar[int]
    P_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    FROM_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    TO_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    FROM_VOLTAGE_SETPOINT_PU_FIELD_NUMBER: _ClassVar[int]
    TO_VOLTAGE_SETPOINT_PU_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    p_min_mw: _containers.RepeatedScalarFieldContainer[float]
    p_max_mw: _containers.RepeatedScalarFieldContainer[float]
    p_mw: _containers.RepeatedScalarFieldContainer[float]
    from_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    to_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    names: _containers.RepeatedScalarFieldContainer[str]
    from_voltage_setpoint_pu: _containers.RepeatedScalarFieldContainer[float]
    to_voltage_setpoint_pu: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., in_service: _Optional[_Iterable[bool]] = ..., p_min_mw: _Optional[_Iterable[float]] = ..., p_max_mw: _Optional[_Iterable[float]] = ..., p_mw: _Optional[_Iterable[float]] = ..., from_q_mvar: _Optional[_Iterable[float]] = ..., to_q_mvar: _Optional[_Iterable[float]] = ..., names: _Optional[_Iterable[str]] = ..., from_voltage_setpoint_pu: _Optional[_Iterable[float]] = ..., to_voltage_setpoint_pu: _Optional[_Iterable[float]] = ...) -> None: ...

class SwitchedShuntChanges(_message.Message):
    __slots__ = ("ids", "in_service", "q_mvar", "q_min_mvar", "q_max_mvar", "step_mvar", "names", "max_steps")
    IDS_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    Q_MIN_MVAR_FIELD_NUMBER: _ClassVar[int]
    Q_MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    STEP_MVAR_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    MAX_STEPS_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    q_mvar: _containers.RepeatedScalarFieldContainer[float]
    q_min_mvar: _containers.RepeatedScalarFieldContainer[float]
    q_max_mvar: _containers.RepeatedScalarFieldContainer[float]
    step_mvar: _containers.RepeatedScalarFieldContainer[float]
    names: _containers.RepeatedScalarFieldContainer[str]
    max_steps: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., in_service: _Optional[_Iterable[bool]] = ..., q_mvar: _Optional[_Iterable[float]] = ..., q_min_mvar: _Optional[_Iterable[float]] = ..., q_max_mvar: _Optional[_Iterable[float]] = ..., step_mvar: _Optional[_Iterable[float]] = ..., names: _Optional[_Iterable[str]] = ..., max_steps: _Optional[_Iterable[float]] = ...) -> None: ...

class StorageChanges(_message.Message):
    __slots__ = ("ids", "names", "in_service", "charge_max_mw", "discharge_max_mw", "q_min_mvar", "q_max_mvar", "charge_efficiency", "discharge_efficiency", "energy_min_mwh", "energy_max_mwh", "energy_mwh", "final_energy_min_mwh", "final_value_per_mwh", "discharge_cost_per_mwh", "p_mw", "q_mvar")
    IDS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    CHARGE_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    DISCHARGE_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MIN_MVAR_FIELD_NUMBER: _ClassVar[int]
    Q_MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    CHARGE_EFFICIENCY_FIELD_NUMBER: _ClassVar[int]
    DISCHARGE_EFFICIENCY_FIELD_NUMBER: _ClassVar[int]
    ENERGY_MIN_MWH_FIELD_NUMBER: _ClassVar[int]
    ENERGY_MAX_MWH_FIELD_NUMBER: _ClassVar[int]
    ENERGY_MWH_FIELD_NUMBER: _ClassVar[int]
    FINAL_ENERGY_MIN_MWH_FIELD_NUMBER: _ClassVar[int]
    FINAL_VALUE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    DISCHARGE_COST_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    charge_max_mw: _containers.RepeatedScalarFieldContainer[float]
    discharge_max_mw: _containers.RepeatedScalarFieldContainer[float]
    q_min_mvar: _containers.RepeatedScalarFieldContainer[float]
    q_max_mvar: _containers.RepeatedScalarFieldContainer[float]
    charge_efficiency: _containers.RepeatedScalarFieldContainer[float]
    discharge_efficiency: _containers.RepeatedScalarFieldContainer[float]
    energy_min_mwh: _containers.RepeatedScalarFieldContainer[float]
    energy_max_mwh: _containers.RepeatedScalarFieldContainer[float]
    energy_mwh: _containers.RepeatedScalarFieldContainer[float]
    final_energy_min_mwh: _containers.RepeatedScalarFieldContainer[float]
    final_value_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    discharge_cost_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    p_mw: _containers.RepeatedScalarFieldContainer[float]
    q_mvar: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., names: _Optional[_Iterable[str]] = ..., in_service: _Optional[_Iterable[bool]] = ..., charge_max_mw: _Optional[_Iterable[float]] = ..., discharge_max_mw: _Optional[_Iterable[float]] = ..., q_min_mvar: _Optional[_Iterable[float]] = ..., q_max_mvar: _Optional[_Iterable[float]] = ..., charge_efficiency: _Optional[_Iterable[float]] = ..., discharge_efficiency: _Optional[_Iterable[float]] = ..., energy_min_mwh: _Optional[_Iterable[float]] = ..., energy_max_mwh: _Optional[_Iterable[float]] = ..., energy_mwh: _Optional[_Iterable[float]] = ..., final_energy_min_mwh: _Optional[_Iterable[float]] = ..., final_value_per_mwh: _Optional[_Iterable[float]] = ..., discharge_cost_per_mwh: _Optional[_Iterable[float]] = ..., p_mw: _Optional[_Iterable[float]] = ..., q_mvar: _Optional[_Iterable[float]] = ...) -> None: ...

class FixedOutputs(_message.Message):
    __slots__ = ("ids", "p_mw", "q_mvar", "names")
    IDS_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    p_mw: _containers.RepeatedScalarFieldContainer[float]
    q_mvar: _containers.RepeatedScalarFieldContainer[float]
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., p_mw: _Optional[_Iterable[float]] = ..., q_mvar: _Optional[_Iterable[float]] = ..., names: _Optional[_Iterable[str]] = ...) -> None: ...

class Ramps(_message.Message):
    __slots__ = ("ids", "present_p_mw", "up_mw_per_minute", "down_mw_per_minute", "names")
    IDS_FIELD_NUMBER: _ClassVar[int]
    PRESENT_P_MW_FIELD_NUMBER: _ClassVar[int]
    UP_MW_PER_MINUTE_FIELD_NUMBER: _ClassVar[int]
    DOWN_MW_PER_MINUTE_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    present_p_mw: _containers.RepeatedScalarFieldContainer[float]
    up_mw_per_minute: _containers.RepeatedScalarFieldContainer[float]
    down_mw_per_minute: _containers.RepeatedScalarFieldContainer[float]
    names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., present_p_mw: _Optional[_Iterable[float]] = ..., up_mw_per_minute: _Optional[_Iterable[float]] = ..., down_mw_per_minute: _Optional[_Iterable[float]] = ..., names: _Optional[_Iterable[str]] = ...) -> None: ...
