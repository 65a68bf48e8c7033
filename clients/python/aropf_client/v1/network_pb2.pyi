from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ReserveDirection(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    RESERVE_DIRECTION_UNSPECIFIED: _ClassVar[ReserveDirection]
    RESERVE_DIRECTION_UP: _ClassVar[ReserveDirection]
    RESERVE_DIRECTION_DOWN: _ClassVar[ReserveDirection]

class FlowLimit(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FLOW_LIMIT_UNSPECIFIED: _ClassVar[FlowLimit]
    FLOW_LIMIT_APPARENT_POWER: _ClassVar[FlowLimit]
    FLOW_LIMIT_ACTIVE_POWER: _ClassVar[FlowLimit]
    FLOW_LIMIT_CURRENT: _ClassVar[FlowLimit]

class MeterKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    METER_KIND_UNSPECIFIED: _ClassVar[MeterKind]
    METER_KIND_INJECTION: _ClassVar[MeterKind]
    METER_KIND_FLOW: _ClassVar[MeterKind]
RESERVE_DIRECTION_UNSPECIFIED: ReserveDirection
RESERVE_DIRECTION_UP: ReserveDirection
RESERVE_DIRECTION_DOWN: ReserveDirection
FLOW_LIMIT_UNSPECIFIED: FlowLimit
FLOW_LIMIT_APPARENT_POWER: FlowLimit
FLOW_LIMIT_ACTIVE_POWER: FlowLimit
FLOW_LIMIT_CURRENT: FlowLimit
METER_KIND_UNSPECIFIED: MeterKind
METER_KIND_INJECTION: MeterKind
METER_KIND_FLOW: MeterKind

class Network(_message.Message):
    __slots__ = ("base_mva", "buses", "generators", "branches", "dc_lines", "name", "switched_shunts", "interfaces", "contingencies", "omissions", "bus_devices", "reserves", "hubs", "storage")
    BASE_MVA_FIELD_NUMBER: _ClassVar[int]
    BUSES_FIELD_NUMBER: _ClassVar[int]
    GENERATORS_FIELD_NUMBER: _ClassVar[int]
    BRANCHES_FIELD_NUMBER: _ClassVar[int]
    DC_LINES_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    SWITCHED_SHUNTS_FIELD_NUMBER: _ClassVar[int]
    INTERFACES_FIELD_NUMBER: _ClassVar[int]
    CONTINGENCIES_FIELD_NUMBER: _ClassVar[int]
    OMISSIONS_FIELD_NUMBER: _ClassVar[int]
    BUS_DEVICES_FIELD_NUMBER: _ClassVar[int]
    RESERVES_FIELD_NUMBER: _ClassVar[int]
    HUBS_FIELD_NUMBER: _ClassVar[int]
    STORAGE_FIELD_NUMBER: _ClassVar[int]
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    dc_lines: DcLines
    name: str
    switched_shunts: SwitchedShunts
    interfaces: _containers.RepeatedCompositeFieldContainer[Interface]
    contingencies: _containers.RepeatedCompositeFieldContainer[Contingency]
    omissions: _containers.RepeatedScalarFieldContainer[str]
    bus_devices: BusDevices
    reserves: _containers.RepeatedCompositeFieldContainer[Reserve]
    hubs: _containers.RepeatedCompositeFieldContainer[Hub]
    storage: Storage
    def __init__(self, base_mva: _Optional[float] = ..., buses: _Optional[_Union[Buses, _Mapping]] = ..., generators: _Optional[_Union[Generators, _Mapping]] = ..., branches: _Optional[_Union[Branches, _Mapping]] = ..., dc_lines: _Optional[_Union[DcLines, _Mapping]] = ..., name: _Optional[str] = ..., switched_shunts: _Optional[_Union[SwitchedShunts, _Mapping]] = ..., interfaces: _Optional[_Iterable[_Union[Interface, _Mapping]]] = ..., contingencies: _Optional[_Iterable[_Union[Contingency, _Mapping]]] = ..., omissions: _Optional[_Iterable[str]] = ..., bus_devices: _Optional[_Union[BusDevices, _Mapping]] = ..., reserves: _Optional[_Iterable[_Union[Reserve, _Mapping]]] = ..., hubs: _Optional[_Iterable[_Union[Hub, _Mapping]]] = ..., storage: _Optional[_Union[Storage, _Mapping]] = ...) -> None: ...

class Buses(_message.Message):
    __slots__ = ("ids", "names", "in_service", "is_reference", "load_p_mw", "load_q_mvar", "shunt_p_mw", "shunt_q_mvar", "voltage_min_pu", "voltage_max_pu", "voltage_pu", "angle_deg", "base_kv", "areas", "zones", "emergency_voltage_min_pu", "emergency_voltage_max_pu", "load_p_current_share", "load_p_impedance_share", "load_q_current_share", "load_q_impedance_share", "is_swing", "owners")
    IDS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    IS_REFERENCE_FIELD_NUMBER: _ClassVar[int]
    LOAD_P_MW_FIELD_NUMBER: _ClassVar[int]
    LOAD_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    SHUNT_P_MW_FIELD_NUMBER: _ClassVar[int]
    SHUNT_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_MIN_PU_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_MAX_PU_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_PU_FIELD_NUMBER: _ClassVar[int]
    ANGLE_DEG_FIELD_NUMBER: _ClassVar[int]
    BASE_KV_FIELD_NUMBER: _ClassVar[int]
    AREAS_FIELD_NUMBER: _ClassVar[int]
    ZONES_FIELD_NUMBER: _ClassVar[int]
    EMERGENCY_VOLTAGE_MIN_PU_FIELD_NUMBER: _ClassVar[int]
    EMERGENCY_VOLTAGE_MAX_PU_FIELD_NUMBER: _ClassVar[int]
    LOAD_P_CURRENT_SHARE_FIELD_NUMBER: _ClassVar[int]
    LOAD_P_IMPEDANCE_SHARE_FIELD_NUMBER: _ClassVar[int]
    LOAD_Q_CURRENT_SHARE_FIELD_NUMBER: _ClassVar[int]
    LOAD_Q_IMPEDANCE_SHARE_FIELD_NUMBER: _ClassVar[int]
    IS_SWING_FIELD_NUMBER: _ClassVar[int]
    OWNERS_FIELD_NUMBER: _ClassVar[int]
    ids: _containers.RepeatedScalarFieldContainer[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    is_reference: _containers.RepeatedScalarFieldContainer[bool]
    load_p_mw: _containers.RepeatedScalarFieldContainer[float]
    load_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    shunt_p_mw: _containers.RepeatedScalarFieldContainer[float]
    shunt_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    voltage_min_pu: _containers.RepeatedScalarFieldContainer[float]
    voltage_max_pu: _containers.RepeatedScalarFieldContainer[float]
    voltage_pu: _containers.RepeatedScalarFieldContainer[float]
    angle_deg: _containers.RepeatedScalarFieldContainer[float]
    base_kv: _containers.RepeatedScalarFieldContainer[float]
    areas: _containers.RepeatedScalarFieldContainer[int]
    zones: _containers.RepeatedScalarFieldContainer[int]
    emergency_voltage_min_pu: _containers.RepeatedScalarFieldContainer[float]
    emergency_voltage_max_pu: _containers.RepeatedScalarFieldContainer[float]
    load_p_current_share: _containers.RepeatedScalarFieldContainer[float]
    load_p_impedance_share: _containers.RepeatedScalarFieldContainer[float]
    load_q_current_share: _containers.RepeatedScalarFieldContainer[float]
    load_q_impedance_share: _containers.RepeatedScalarFieldContainer[float]
    is_swing: _containers.RepeatedScalarFieldContainer[bool]
    owners: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, ids: _Optional[_Iterable[int]] = ..., names: _Optional[_Iterable[str]] = ..., in_service: _Optional[_Iterable[bool]] = ..., is_reference: _Optional[_Iterable[bool]] = ..., load_p_mw: _Optional[_Iterable[float]] = ..., load_q_mvar: _Optional[_Iterable[float]] = ..., shunt_p_mw: _Optional[_Iterable[float]] = ..., shunt_q_mvar: _Optional[_Iterable[float]] = ..., voltage_min_pu: _Optional[_Iterable[float]] = ..., voltage_max_pu: _Optional[_Iterable[float]] = ..., voltage_pu: _Optional[_Iterable[float]] = ..., angle_deg: _Optional[_Iterable[float]] = ..., base_kv: _Optional[_Iterable[float]] = ..., areas: _Optional[_Iterable[int]] = ..., zones: _Optional[_Iterable[int]] = ..., emergency_voltage_min_pu: _Optional[_Iterable[float]] = ..., emergency_voltage_max_pu: _Optional[_Iterable[float]] = ..., load_p_current_share: _Optional[_Iterable[float]] = ..., load_p_impedance_share: _Optional[_Iterable[float]] = ..., load_q_current_share: _Optional[_Iterable[float]] = ..., load_q_impedance_share: _Optional[_Iterable[float]] = ..., is_swing: _Optional[_Iterable[bool]] = ..., owners: _Optional[_Iterable[int]] = ...) -> None: ...

class Generators(_message.Message):
    __slots__ = ("bus_ids", "names", "in_service", "p_min_mw", "p_max_mw", "q_min_mvar", "q_max_mvar", "costs", "reactive_costs", "q_per_p", "curve_p1_mw", "curve_p2_mw", "curve_q1_min_mvar", "curve_q1_max_mvar", "curve_q2_min_mvar", "curve_q2_max_mvar", "ramp_mw_per_minute", "p_mw", "q_mvar", "voltage_setpoint_pu", "holds_voltage", "participation", "unit_ids", "movement_weight", "regulated_buses", "reactive_share", "response_min_mw", "response_max_mw", "reserve_up_max_mw", "reserve_down_max_mw", "reserve_up_price_per_mwh", "reserve_down_price_per_mwh")
    BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    P_MIN_MW_FIELD_NUMBER: _ClassVar[int]
    P_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MIN_MVAR_FIELD_NUMBER: _ClassVar[int]
    Q_MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_COSTS_FIELD_NUMBER: _ClassVar[int]
    Q_PER_P_FIELD_NUMBER: _ClassVar[int]
    CURVE_P1_MW_FIELD_NUMBER: _ClassVar[int]
    CURVE_P2_MW_FIELD_NUMBER: _ClassVar[int]
    CURVE_Q1_MIN_MVAR_FIELD_NUMBER: _ClassVar[int]
    CURVE_Q1_MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    CURVE_Q2_MIN_MVAR_FIELD_NUMBER: _ClassVar[int]
    CURVE_Q2_MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    RAMP_MW_PER_MINUTE_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    VOLTAGE_SETPOINT_PU_FIELD_NUMBER: _ClassVar[int]
    HOLDS_VOLTAGE_FIELD_NUMBER: _ClassVar[int]
    PARTICIPATION_FIELD_NUMBER: _ClassVar[int]
    UNIT_IDS_FIELD_NUMBER: _ClassVar[int]
    MOVEMENT_WEIGHT_FIELD_NUMBER: _ClassVar[int]
    REGULATED_BUSES_FIELD_NUMBER: _ClassVar[int]
    REACTIVE_SHARE_FIELD_NUMBER: _ClassVar[int]
    RESPONSE_MIN_MW_FIELD_NUMBER: _ClassVar[int]
    RESPONSE_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    RESERVE_UP_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    RESERVE_DOWN_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    RESERVE_UP_PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    RESERVE_DOWN_PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    bus_ids: _containers.RepeatedScalarFieldContainer[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    p_min_mw: _containers.RepeatedScalarFieldContainer[float]
    p_max_mw: _containers.RepeatedScalarFieldContainer[float]
    q_min_mvar: _containers.RepeatedScalarFieldContainer[float]
    q_max_mvar: _containers.RepeatedScalarFieldContainer[float]
    costs: _containers.RepeatedCompositeFieldContainer[Cost]
    reactive_costs: _containers.RepeatedCompositeFieldContainer[Cost]
    q_per_p: _containers.RepeatedScalarFieldContainer[float]
    curve_p1_mw: _containers.RepeatedScalarFieldContainer[float]
    curve_p2_mw: _containers.RepeatedScalarFieldContainer[float]
    curve_q1_min_mvar: _containers.RepeatedScalarFieldContainer[float]
    curve_q1_max_mvar: _containers.RepeatedScalarFieldContainer[float]
    curve_q2_min_mvar: _containers.RepeatedScalarFieldContainer[float]
    curve_q2_max_mvar: _containers.RepeatedScalarFieldContainer[float]
    ramp_mw_per_minute: _containers.RepeatedScalarFieldContainer[float]
    p_mw: _containers.RepeatedScalarFieldContainer[float]
    q_mvar: _containers.RepeatedScalarFieldContainer[float]
    voltage_setpoint_pu: _containers.RepeatedScalarFieldContainer[float]
    holds_voltage: _containers.RepeatedScalarFieldContainer[bool]
    participation: _containers.RepeatedScalarFieldContainer[float]
    unit_ids: _containers.RepeatedScalarFieldContainer[str]
    movement_weight: _containers.RepeatedScalarFieldContainer[float]
    regulated_buses: _containers.RepeatedScalarFieldContainer[int]
    reactive_share: _containers.RepeatedScalarFieldContainer[float]
    response_min_mw: _containers.RepeatedScalarFieldContainer[float]
    response_max_mw: _containers.RepeatedScalarFieldContainer[float]
    reserve_up_max_mw: _containers.RepeatedScalarFieldContainer[float]
    reserve_down_max_mw: _containers.RepeatedScalarFieldContainer[float]
    reserve_up_price_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    reserve_down_price_per_mwh: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, bus_ids: _Optional[_Iterable[int]] = ..., names: _Optional[_Iterable[str]] = ..., in_service: _Optional[_Iterable[bool]] = ..., p_min_mw: _Optional[_Iterable[float]] = ..., p_max_mw: _Optional[_Iterable[float]] = ..., q_min_mvar: _Optional[_Iterable[float]] = ..., q_max_mvar: _Optional[_Iterable[float]] = ..., costs: _Optional[_Iterable[_Union[Cost, _Mapping]]] = ..., reactive_costs: _Optional[_Iterable[_Union[Cost, _Mapping]]] = ..., q_per_p: _Optional[_Iterable[float]] = ..., curve_p1_mw: _Optional[_Iterable[float]] = ..., curve_p2_mw: _Optional[_Iterable[float]] = ..., curve_q1_min_mvar: _Optional[_Iterable[float]] = ..., curve_q1_max_mvar: _Optional[_Iterable[float]] = ..., curve_q2_min_mvar: _Optional[_Iterable[float]] = ..., curve_q2_max_mvar: _Optional[_Iterable[float]] = ..., ramp_mw_per_minute: _Optional[_Iterable[float]] = ..., p_mw: _Optional[_Iterable[float]] = ..., q_mvar: _Optional[_Iterable[float]] = ..., voltage_setpoint_pu: _Optional[_Iterable[float]] = ..., holds_voltage: _Optional[_Iterable[bool]] = ..., participation: _Optional[_Iterable[float]] = ..., unit_ids: _Optional[_Iterable[str]] = ..., movement_weight: _Optional[_Iterable[float]] = ..., regulated_buses: _Optional[_Iterable[int]] = ..., reactive_share: _Optional[_Iterable[float]] = ..., response_min_mw: _Optional[_Iterable[float]] = ..., response_max_mw: _Optional[_Iterable[float]] = ..., reserve_up_max_mw: _Optional[_Iterable[float]] = ..., reserve_down_max_mw: _Optional[_Iterable[float]] = ..., reserve_up_price_per_mwh: _Optional[_Iterable[float]] = ..., reserve_down_price_per_mwh: _Optional[_Iterable[float]] = ...) -> None: ...

class Branches(_message.Message):
    __slots__ = ("from_bus_ids", "to_bus_ids", "names", "in_service", "resistance_pu", "reactance_pu", "charging_pu", "tap_ratio", "phase_shift_deg", "rating_mva", "rating_mw", "rating_current_mva", "angle_min_deg", "angle_max_deg", "emergency_rating_mva", "emergency_rating_mw", "emergency_rating_current_mva", "circuit_ids", "is_transformer", "tap_min", "tap_max", "tap_step", "phase_shift_min_deg", "phase_shift_max_deg", "phase_shift_step_deg", "max_steps", "from_shunt_p_mw", "from_shunt_q_mvar", "to_shunt_p_mw", "to_shunt_q_mvar", "multi_section_lines", "price_cap_per_mvah")
    FROM_BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    TO_BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    RESISTANCE_PU_FIELD_NUMBER: _ClassVar[int]
    REACTANCE_PU_FIELD_NUMBER: _ClassVar[int]
    CHARGING_PU_FIELD_NUMBER: _ClassVar[int]
    TAP_RATIO_FIELD_NUMBER: _ClassVar[int]
    PHASE_SHIFT_DEG_FIELD_NUMBER: _ClassVar[int]
    RATING_MVA_FIELD_NUMBER: _ClassVar[int]
    RATING_MW_FIELD_NUMBER: _ClassVar[int]
    RATING_CURRENT_MVA_FIELD_NUMBER: _ClassVar[int]
    ANGLE_MIN_DEG_FIELD_NUMBER: _ClassVar[int]
    ANGLE_MAX_DEG_FIELD_NUMBER: _ClassVar[int]
    EMERGENCY_RATING_MVA_FIELD_NUMBER: _ClassVar[int]
    EMERGENCY_RATING_MW_FIELD_NUMBER: _ClassVar[int]
    EMERGENCY_RATING_CURRENT_MVA_FIELD_NUMBER: _ClassVar[int]
    CIRCUIT_IDS_FIELD_NUMBER: _ClassVar[int]
    IS_TRANSFORMER_FIELD_NUMBER: _ClassVar[int]
    TAP_MIN_FIELD_NUMBER: _ClassVar[int]
    TAP_MAX_FIELD_NUMBER: _ClassVar[int]
    TAP_STEP_FIELD_NUMBER: _ClassVar[int]
    PHASE_SHIFT_MIN_DEG_FIELD_NUMBER: _ClassVar[int]
    PHASE_SHIFT_MAX_DEG_FIELD_NUMBER: _ClassVar[int]
    PHASE_SHIFT_STEP_DEG_FIELD_NUMBER: _ClassVar[int]
    MAX_STEPS_FIELD_NUMBER: _ClassVar[int]
    FROM_SHUNT_P_MW_FIELD_NUMBER: _ClassVar[int]
    FROM_SHUNT_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    TO_SHUNT_P_MW_FIELD_NUMBER: _ClassVar[int]
    TO_SHUNT_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    MULTI_SECTION_LINES_FIELD_NUMBER: _ClassVar[int]
    PRICE_CAP_PER_MVAH_FIELD_NUMBER: _ClassVar[int]
    from_bus_ids: _containers.RepeatedScalarFieldContainer[int]
    to_bus_ids: _containers.RepeatedScalarFieldContainer[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    resistance_pu: _containers.RepeatedScalarFieldContainer[float]
    reactance_pu: _containers.RepeatedScalarFieldContainer[float]
    charging_pu: _containers.RepeatedScalarFieldContainer[float]
    tap_ratio: _containers.RepeatedScalarFieldContainer[float]
    phase_shift_deg: _containers.RepeatedScalarFieldContainer[float]
    rating_mva: _containers.RepeatedScalarFieldContainer[float]
    rating_mw: _containers.RepeatedScalarFieldContainer[float]
    rating_current_mva: _containers.RepeatedScalarFieldContainer[float]
    angle_min_deg: _containers.RepeatedScalarFieldContainer[float]
    angle_max_deg: _containers.RepeatedScalarFieldContainer[float]
    emergency_rating_mva: _containers.RepeatedScalarFieldContainer[float]
    emergency_rating_mw: _containers.RepeatedScalarFieldContainer[float]
    emergency_rating_current_mva: _containers.RepeatedScalarFieldContainer[float]
    circuit_ids: _containers.RepeatedScalarFieldContainer[str]
    is_transformer: _containers.RepeatedScalarFieldContainer[bool]
    tap_min: _containers.RepeatedScalarFieldContainer[float]
    tap_max: _containers.RepeatedScalarFieldContainer[float]
    tap_step: _containers.RepeatedScalarFieldContainer[float]
    phase_shift_min_deg: _containers.RepeatedScalarFieldContainer[float]
    phase_shift_max_deg: _containers.RepeatedScalarFieldContainer[float]
    phase_shift_step_deg: _containers.RepeatedScalarFieldContainer[float]
    max_steps: _containers.RepeatedScalarFieldContainer[float]
    from_shunt_p_mw: _containers.RepeatedScalarFieldContainer[float]
    from_shunt_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    to_shunt_p_mw: _containers.RepeatedScalarFieldContainer[float]
    to_shunt_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    multi_section_lines: _containers.RepeatedScalarFieldContainer[str]
    price_cap_per_mvah: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, from_bus_ids: _Optional[_Iterable[int]] = ..., to_bus_ids: _Optional[_Iterable[int]] = ..., names: _Optional[_Iterable[str]] = ..., in_service: _Optional[_Iterable[bool]] = ..., resistance_pu: _Optional[_Iterable[float]] = ..., reactance_pu: _Optional[_Iterable[float]] = ..., charging_pu: _Optional[_Iterable[float]] = ..., tap_ratio: _Optional[_Iterable[float]] = ..., phase_shift_deg: _Optional[_Iterable[float]] = ..., rating_mva: _Optional[_Iterable[float]] = ..., rating_mw: _Optional[_Iterable[float]] = ..., rating_current_mva: _Optional[_Iterable[float]] = ..., angle_min_deg: _Optional[_Iterable[float]] = ..., angle_max_deg: _Optional[_Iterable[float]] = ..., emergency_rating_mva: _Optional[_Iterable[float]] = ..., emergency_rating_mw: _Optional[_Iterable[float]] = ..., emergency_rating_current_mva: _Optional[_Iterable[float]] = ..., circuit_ids: _Optional[_Iterable[str]] = ..., is_transformer: _Optional[_Iterable[bool]] = ..., tap_min: _Optional[_Iterable[float]] = ..., tap_max: _Optional[_Iterable[float]] = ..., tap_step: _Optional[_Iterable[float]] = ..., phase_shift_min_deg: _Optional[_Iterable[float]] = ..., phase_shift_max_deg: _Optional[_Iterable[float]] = ..., phase_shift_step_deg: _Optional[_Iterable[float]] = ..., max_steps: _Optional[_Iterable[float]] = ..., from_shunt_p_mw: _Optional[_Iterable[float]] = ..., from_shunt_q_mvar: _Optional[_Iterable[float]] = ..., to_shunt_p_mw: _Optional[_Iterable[float]] = ..., to_shunt_q_mvar: _Optional[_Iterable[float]] = ..., multi_section_lines: _Optional[_Iterable[str]] = ..., price_cap_per_mvah: _Optional[_Iterable[float]] = ...) -> None: ...

class DcLines(_message.Message):
    __slots__ = ("from_bus_ids", "to_bus_ids", "names", "in_service", "p_min_mw", "p_max_mw", "loss_mw", "loss_fraction", "from_q_min_mvar", "from_q_max_mvar", "to_q_min_mvar", "to_q_max_mvar", "costs", "p_mw", "from_q_mvar", "to_q_mvar", "from_voltage_setpoint_pu", "to_voltage_setpoint_pu", "from_regulated_buses", "to_regulated_buses")
    FROM_BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    TO_BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    P_MIN_MW_FIELD_NUMBER: _ClassVar[int]
    P_MAX_MW_FIELD_NUMBER: _ClassVar[int]
    LOSS_MW_FIELD_NUMBER: _ClassVar[int]
    LOSS_FRACTION_FIELD_NUMBER: _ClassVar[int]
    FROM_Q_MIN_MVAR_FIELD_NUMBER: _ClassVar[int]
    FROM_Q_MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    TO_Q_MIN_MVAR_FIELD_NUMBER: _ClassVar[int]
    TO_Q_MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    P_MW_FIELD_NUMBER: _ClassVar[int]
    FROM_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    TO_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    FROM_VOLTAGE_SETPOINT_PU_FIELD_NUMBER: _ClassVar[int]
    TO_VOLTAGE_SETPOINT_PU_FIELD_NUMBER: _ClassVar[int]
    FROM_REGULATED_BUSES_FIELD_NUMBER: _ClassVar[int]
    TO_REGULATED_BUSES_FIELD_NUMBER: _ClassVar[int]
    from_bus_ids: _containers.RepeatedScalarFieldContainer[int]
    to_bus_ids: _containers.RepeatedScalarFieldContainer[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    p_min_mw: _containers.RepeatedScalarFieldContainer[float]
    p_max_mw: _containers.RepeatedScalarFieldContainer[float]
    loss_mw: _containers.RepeatedScalarFieldContainer[float]
    loss_fraction: _containers.RepeatedScalarFieldContainer[float]
    from_q_min_mvar: _containers.RepeatedScalarFieldContainer[float]
    from_q_max_mvar: _containers.RepeatedScalarFieldContainer[float]
    to_q_min_mvar: _containers.RepeatedScalarFieldContainer[float]
    to_q_max_mvar: _containers.RepeatedScalarFieldContainer[float]
    costs: _containers.RepeatedCompositeFieldContainer[Cost]
    p_mw: _containers.RepeatedScalarFieldContainer[float]
    from_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    to_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    from_voltage_setpoint_pu: _containers.RepeatedScalarFieldContainer[float]
    to_voltage_setpoint_pu: _containers.RepeatedScalarFieldContainer[float]
    from_regulated_buses: _containers.RepeatedScalarFieldContainer[int]
    to_regulated_buses: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, from_bus_ids: _Optional[_Iterable[int]] = ..., to_bus_ids: _Optional[_Iterable[int]] = ..., names: _Optional[_Iterable[str]] = ..., in_service: _Optional[_Iterable[bool]] = ..., p_min_mw: _Optional[_Iterable[float]] = ..., p_max_mw: _Optional[_Iterable[float]] = ..., loss_mw: _Optional[_Iterable[float]] = ..., loss_fraction: _Optional[_Iterable[float]] = ..., from_q_min_mvar: _Optional[_Iterable[float]] = ..., from_q_max_mvar: _Optional[_Iterable[float]] = ..., to_q_min_mvar: _Optional[_Iterable[float]] = ..., to_q_max_mvar: _Optional[_Iterable[float]] = ..., costs: _Optional[_Iterable[_Union[Cost, _Mapping]]] = ..., p_mw: _Optional[_Iterable[float]] = ..., from_q_mvar: _Optional[_Iterable[float]] = ..., to_q_mvar: _Optional[_Iterable[float]] = ..., from_voltage_setpoint_pu: _Optional[_Iterable[float]] = ..., to_voltage_setpoint_pu: _Optional[_Iterable[float]] = ..., from_regulated_buses: _Optional[_Iterable[int]] = ..., to_regulated_buses: _Optional[_Iterable[int]] = ...) -> None: ...

class BusDevices(_message.Message):
    __slots__ = ("bus_ids", "names", "in_service", "kinds", "device_ids", "load_p_mw", "load_q_mvar", "shunt_p_mw", "shunt_q_mvar")
    BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    KINDS_FIELD_NUMBER: _ClassVar[int]
    DEVICE_IDS_FIELD_NUMBER: _ClassVar[int]
    LOAD_P_MW_FIELD_NUMBER: _ClassVar[int]
    LOAD_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    SHUNT_P_MW_FIELD_NUMBER: _ClassVar[int]
    SHUNT_Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    bus_ids: _containers.RepeatedScalarFieldContainer[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    kinds: _containers.RepeatedScalarFieldContainer[str]
    device_ids: _containers.RepeatedScalarFieldContainer[str]
    load_p_mw: _containers.RepeatedScalarFieldContainer[float]
    load_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    shunt_p_mw: _containers.RepeatedScalarFieldContainer[float]
    shunt_q_mvar: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, bus_ids: _Optional[_Iterable[int]] = ..., names: _Optional[_Iterable[str]] = ..., in_service: _Optional[_Iterable[bool]] = ..., kinds: _Optional[_Iterable[str]] = ..., device_ids: _Optional[_Iterable[str]] = ..., load_p_mw: _Optional[_Iterable[float]] = ..., load_q_mvar: _Optional[_Iterable[float]] = ..., shunt_p_mw: _Optional[_Iterable[float]] = ..., shunt_q_mvar: _Optional[_Iterable[float]] = ...) -> None: ...

class SwitchedShunts(_message.Message):
    __slots__ = ("bus_ids", "names", "in_service", "q_mvar", "q_min_mvar", "q_max_mvar", "step_mvar", "max_steps")
    BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    NAMES_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    Q_MVAR_FIELD_NUMBER: _ClassVar[int]
    Q_MIN_MVAR_FIELD_NUMBER: _ClassVar[int]
    Q_MAX_MVAR_FIELD_NUMBER: _ClassVar[int]
    STEP_MVAR_FIELD_NUMBER: _ClassVar[int]
    MAX_STEPS_FIELD_NUMBER: _ClassVar[int]
    bus_ids: _containers.RepeatedScalarFieldContainer[int]
    names: _containers.RepeatedScalarFieldContainer[str]
    in_service: _containers.RepeatedScalarFieldContainer[bool]
    q_mvar: _containers.RepeatedScalarFieldContainer[float]
    q_min_mvar: _containers.RepeatedScalarFieldContainer[float]
    q_max_mvar: _containers.RepeatedScalarFieldContainer[float]
    step_mvar: _containers.RepeatedScalarFieldContainer[float]
    max_steps: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, bus_ids: _Optional[_Iterable[int]] = ..., names: _Optional[_Iterable[str]] = ..., in_service: _Optional[_Iterable[bool]] = ..., q_mvar: _Optional[_Iterable[float]] = ..., q_min_mvar: _Optional[_Iterable[float]] = ..., q_max_mvar: _Optional[_Iterable[float]] = ..., step_mvar: _Optional[_Iterable[float]] = ..., max_steps: _Optional[_Iterable[float]] = ...) -> None: ...

class Storage(_message.Message):
    __slots__ = ("bus_ids", "names", "in_service", "charge_max_mw", "discharge_max_mw", "q_min_mvar", "q_max_mvar", "charge_efficiency", "discharge_efficiency", "energy_min_mwh", "energy_max_mwh", "energy_mwh", "final_energy_min_mwh", "final_value_per_mwh", "discharge_cost_per_mwh", "p_mw", "q_mvar")
    BUS_IDS_FIELD_NUMBER: _ClassVar[int]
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
    bus_ids: _containers.RepeatedScalarFieldContainer[int]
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
    def __init__(self, bus_ids: _Optional[_Iterable[int]] = ..., names: _Optional[_Iterable[str]] = ..., in_service: _Optional[_Iterable[bool]] = ..., charge_max_mw: _Optional[_Iterable[float]] = ..., discharge_max_mw: _Optional[_Iterable[float]] = ..., q_min_mvar: _Optional[_Iterable[float]] = ..., q_max_mvar: _Optional[_Iterable[float]] = ..., charge_efficiency: _Optional[_Iterable[float]] = ..., discharge_efficiency: _Optional[_Iterable[float]] = ..., energy_min_mwh: _Optional[_Iterable[float]] = ..., energy_max_mwh: _Optional[_Iterable[float]] = ..., energy_mwh: _Optional[_Iterable[float]] = ..., final_energy_min_mwh: _Optional[_Iterable[float]] = ..., final_value_per_mwh: _Optional[_Iterable[float]] = ..., discharge_cost_per_mwh: _Optional[_Iterable[float]] = ..., p_mw: _Optional[_Iterable[float]] = ..., q_mvar: _Optional[_Iterable[float]] = ...) -> None: ...

class Interface(_message.Message):
    __slots__ = ("name", "branch_ids", "min_mw", "max_mw", "price_cap_per_mvah")
    NAME_FIELD_NUMBER: _ClassVar[int]
    BRANCH_IDS_FIELD_NUMBER: _ClassVar[int]
    MIN_MW_FIELD_NUMBER: _ClassVar[int]
    MAX_MW_FIELD_NUMBER: _ClassVar[int]
    PRICE_CAP_PER_MVAH_FIELD_NUMBER: _ClassVar[int]
    name: str
    branch_ids: _containers.RepeatedScalarFieldContainer[int]
    min_mw: float
    max_mw: float
    price_cap_per_mvah: float
    def __init__(self, name: _Optional[str] = ..., branch_ids: _Optional[_Iterable[int]] = ..., min_mw: _Optional[float] = ..., max_mw: _Optional[float] = ..., price_cap_per_mvah: _Optional[float] = ...) -> None: ...

class Reserve(_message.Message):
    __slots__ = ("name", "direction", "generator_ids", "mw", "shortage", "generator_names", "storage_ids", "storage_names")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DIRECTION_FIELD_NUMBER: _ClassVar[int]
    GENERATOR_IDS_FIELD_NUMBER: _ClassVar[int]
    MW_FIELD_NUMBER: _ClassVar[int]
    SHORTAGE_FIELD_NUMBER: _ClassVar[int]
    GENERATOR_NAMES_FIELD_NUMBER: _ClassVar[int]
    STORAGE_IDS_FIELD_NUMBER: _ClassVar[int]
    STORAGE_NAMES_FIELD_NUMBER: _ClassVar[int]
    name: str
    direction: ReserveDirection
    generator_ids: _containers.RepeatedScalarFieldContainer[int]
    mw: float
    shortage: _containers.RepeatedCompositeFieldContainer[ShortageStep]
    generator_names: _containers.RepeatedScalarFieldContainer[str]
    storage_ids: _containers.RepeatedScalarFieldContainer[int]
    storage_names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., direction: _Optional[_Union[ReserveDirection, str]] = ..., generator_ids: _Optional[_Iterable[int]] = ..., mw: _Optional[float] = ..., shortage: _Optional[_Iterable[_Union[ShortageStep, _Mapping]]] = ..., generator_names: _Optional[_Iterable[str]] = ..., storage_ids: _Optional[_Iterable[int]] = ..., storage_names: _Optional[_Iterable[str]] = ...) -> None: ...

class ShortageStep(_message.Message):
    __slots__ = ("mw", "price_per_mwh")
    MW_FIELD_NUMBER: _ClassVar[int]
    PRICE_PER_MWH_FIELD_NUMBER: _ClassVar[int]
    mw: float
    price_per_mwh: float
    def __init__(self, mw: _Optional[float] = ..., price_per_mwh: _Optional[float] = ...) -> None: ...

class Hub(_message.Message):
    __slots__ = ("name", "bus_ids", "weights", "bus_names")
    NAME_FIELD_NUMBER: _ClassVar[int]
    BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    BUS_NAMES_FIELD_NUMBER: _ClassVar[int]
    name: str
    bus_ids: _containers.RepeatedScalarFieldContainer[int]
    weights: _containers.RepeatedScalarFieldContainer[float]
    bus_names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., bus_ids: _Optional[_Iterable[int]] = ..., weights: _Optional[_Iterable[float]] = ..., bus_names: _Optional[_Iterable[str]] = ...) -> None: ...

class Contingency(_message.Message):
    __slots__ = ("name", "branch_ids", "generator_ids", "dc_line_ids", "bus_ids", "actions", "is_empty", "unreadable", "branch_names", "generator_names", "dc_line_names", "bus_names")
    NAME_FIELD_NUMBER: _ClassVar[int]
    BRANCH_IDS_FIELD_NUMBER: _ClassVar[int]
    GENERATOR_IDS_FIELD_NUMBER: _ClassVar[int]
    DC_LINE_IDS_FIELD_NUMBER: _ClassVar[int]
    BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    ACTIONS_FIELD_NUMBER: _ClassVar[int]
    IS_EMPTY_FIELD_NUMBER: _ClassVar[int]
    UNREADABLE_FIELD_NUMBER: _ClassVar[int]
    BRANCH_NAMES_FIELD_NUMBER: _ClassVar[int]
    GENERATOR_NAMES_FIELD_NUMBER: _ClassVar[int]
    DC_LINE_NAMES_FIELD_NUMBER: _ClassVar[int]
    BUS_NAMES_FIELD_NUMBER: _ClassVar[int]
    name: str
    branch_ids: _containers.RepeatedScalarFieldContainer[int]
    generator_ids: _containers.RepeatedScalarFieldContainer[int]
    dc_line_ids: _containers.RepeatedScalarFieldContainer[int]
    bus_ids: _containers.RepeatedScalarFieldContainer[int]
    actions: _containers.RepeatedCompositeFieldContainer[Action]
    is_empty: bool
    unreadable: str
    branch_names: _containers.RepeatedScalarFieldContainer[str]
    generator_names: _containers.RepeatedScalarFieldContainer[str]
    dc_line_names: _containers.RepeatedScalarFieldContainer[str]
    bus_names: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, name: _Optional[str] = ..., branch_ids: _Optional[_Iterable[int]] = ..., generator_ids: _Optional[_Iterable[int]] = ..., dc_line_ids: _Optional[_Iterable[int]] = ..., bus_ids: _Optional[_Iterable[int]] = ..., actions: _Optional[_Iterable[_Union[Action, _Mapping]]] = ..., is_empty: _Optional[bool] = ..., unreadable: _Optional[str] = ..., branch_names: _Optional[_Iterable[str]] = ..., generator_names: _Optional[_Iterable[str]] = ..., dc_line_names: _Optional[_Iterable[str]] = ..., bus_names: _Optional[_Iterable[str]] = ...) -> None: ...

class Action(_message.Message):
    __slots__ = ("element", "id", "field", "value", "change", "to_id", "name", "to_name")
    ELEMENT_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    FIELD_FIELD_NUMBER: _ClassVar[int]
    VALUE_FIELD_NUMBER: _ClassVar[int]
    CHANGE_FIELD_NUMBER: _ClassVar[int]
    TO_ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    TO_NAME_FIELD_NUMBER: _ClassVar[int]
    element: str
    id: int
    field: str
    value: float
    change: str
    to_id: int
    name: str
    to_name: str
    def __init__(self, element: _Optional[str] = ..., id: _Optional[int] = ..., field: _Optional[str] = ..., value: _Optional[float] = ..., change: _Optional[str] = ..., to_id: _Optional[int] = ..., name: _Optional[str] = ..., to_name: _Optional[str] = ...) -> None: ...

class ContingencyFile(_message.Message):
    __slots__ = ("name", "content")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    name: str
    content: bytes
    def __init__(self, name: _Optional[str] = ..., content: _Optional[bytes] = ...) -> None: ...

class Cost(_message.Message):
    __slots__ = ("polynomial", "points")
    POLYNOMIAL_FIELD_NUMBER: _ClassVar[int]
    POINTS_FIELD_NUMBER: _ClassVar[int]
    polynomial: _containers.RepeatedScalarFieldContainer[float]
    points: _containers.RepeatedCompositeFieldContainer[CostPoint]
    def __init__(self, polynomial: _Optional[_Iterable[float]] = ..., points: _Optional[_Iterable[_Union[CostPoint, _Mapping]]] = ...) -> None: ...

class CostPoint(_message.Message):
    __slots__ = ("output_mw", "cost_per_hour")
    OUTPUT_MW_FIELD_NUMBER: _ClassVar[int]
    COST_PER_HOUR_FIELD_NUMBER: _ClassVar[int]
    output_mw: float
    cost_per_hour: float
    def __init__(self, output_mw: _Optional[float] = ..., cost_per_hour: _Optional[float] = ...) -> None: ...

class CaseFile(_message.Message):
    __slots__ = ("name", "content", "flow_limit", "costs", "interfaces", "reserves", "storage")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    FLOW_LIMIT_FIELD_NUMBER: _ClassVar[int]
    COSTS_FIELD_NUMBER: _ClassVar[int]
    INTERFACES_FIELD_NUMBER: _ClassVar[int]
    RESERVES_FIELD_NUMBER: _ClassVar[int]
    STORAGE_FIELD_NUMBER: _ClassVar[int]
    name: str
    content: bytes
    flow_limit: FlowLimit
    costs: CostTable
    interfaces: bool
    reserves: bool
    storage: bool
    def __init__(self, name: _Optional[str] = ..., content: _Optional[bytes] = ..., flow_limit: _Optional[_Union[FlowLimit, str]] = ..., costs: _Optional[_Union[CostTable, _Mapping]] = ..., interfaces: _Optional[bool] = ..., reserves: _Optional[bool] = ..., storage: _Optional[bool] = ...) -> None: ...

class CostTable(_message.Message):
    __slots__ = ("name", "content")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    name: str
    content: bytes
    def __init__(self, name: _Optional[str] = ..., content: _Optional[bytes] = ...) -> None: ...

class Regionalization(_message.Message):
    __slots__ = ("region_count", "strategies", "max_size_ratio", "meters", "manual")
    REGION_COUNT_FIELD_NUMBER: _ClassVar[int]
    STRATEGIES_FIELD_NUMBER: _ClassVar[int]
    MAX_SIZE_RATIO_FIELD_NUMBER: _ClassVar[int]
    METERS_FIELD_NUMBER: _ClassVar[int]
    MANUAL_FIELD_NUMBER: _ClassVar[int]
    region_count: int
    strategies: _containers.RepeatedScalarFieldContainer[str]
    max_size_ratio: float
    meters: _containers.RepeatedCompositeFieldContainer[Meter]
    manual: _containers.RepeatedCompositeFieldContainer[Strategy]
    def __init__(self, region_count: _Optional[int] = ..., strategies: _Optional[_Iterable[str]] = ..., max_size_ratio: _Optional[float] = ..., meters: _Optional[_Iterable[_Union[Meter, _Mapping]]] = ..., manual: _Optional[_Iterable[_Union[Strategy, _Mapping]]] = ...) -> None: ...

class Meter(_message.Message):
    __slots__ = ("kind", "id", "standard_deviation_mw")
    KIND_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    STANDARD_DEVIATION_MW_FIELD_NUMBER: _ClassVar[int]
    kind: MeterKind
    id: int
    standard_deviation_mw: float
    def __init__(self, kind: _Optional[_Union[MeterKind, str]] = ..., id: _Optional[int] = ..., standard_deviation_mw: _Optional[float] = ...) -> None: ...

class Strategy(_message.Message):
    __slots__ = ("name", "regions")
    NAME_FIELD_NUMBER: _ClassVar[int]
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    name: str
    regions: _containers.RepeatedCompositeFieldContainer[Region]
    def __init__(self, name: _Optional[str] = ..., regions: _Optional[_Iterable[_Union[Region, _Mapping]]] = ...) -> None: ...

class Region(_message.Message):
    __slots__ = ("bus_ids",)
    BUS_IDS_FIELD_NUMBER: _ClassVar[int]
    bus_ids: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, bus_ids: _Optional[_Iterable[int]] = ...) -> None: ...
