"""Library objects to and from protobuf.

A message's fields have the names of the dataclass that it mirrors, so one walk converts them all.
Readers raise `InputError`.
"""

import dataclasses
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from enum import Enum
from functools import cache
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np
from google.protobuf.descriptor import FieldDescriptor

from aropf.compat import UTC
from aropf.compute.pause import checkpoint
from aropf.network.columns.costs import Cost, Costs
from aropf.network.columns.table import Table
from aropf.network.faults import Fault, InputError, faults_in, refuse
from aropf.network.groups import Contingency, Hub, Interface, Reserve
from aropf.network.model import FlowLimit, Network
from aropf.network.results import OperatingPoint
from aropf.network.snapshots.snapshot import Default, Snapshot
from aropf.powerflow.flow import PowerFlow
from aropf.powerflow.settings import Security
from aropf.regions.settings import ManualStrategy, Regionalization
from aropf.regions.strategy import Strategy
from aropf.server.rpc.columns import as_column, as_field, put_column
from aropf.solver.options import Options
from aropf.solver.solution import Solution
from aropf_client import v1

_LONG_TABLES = ("buses", "generators", "branches", "dc_lines")


class Faults(list[Fault]):
    """A list that collects the input errors of each `with` block, to refuse all at once."""

    def __enter__(self) -> None: ...

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> bool:
        if isinstance(error, InputError):
            self.extend(error.faults)
        return isinstance(error, InputError)


def network_message(network: Network) -> v1.Network:
    return _filled(v1.Network(), network)


def regionalization_message(settings: Regionalization) -> v1.Regionalization:
    return _filled(v1.Regionalization(), settings)


def strategy_messages(network: Network, strategies: Iterable[Strategy]) -> list[v1.Strategy]:
    ids = network.buses.ids
    return [
        _strategy_message(s.name, (ids[rows].tolist() for rows in s.regions())) for s in strategies
    ]


def snapshot_message(snapshot: Snapshot) -> v1.Snapshot:
    return _filled(v1.Snapshot(), snapshot)


def options_message(options: Options) -> v1.Options:
    return _filled(v1.Options(), options)


def solution_message(solution: Solution) -> v1.Solution:
    return _filled(v1.Solution(), solution)


def fill_except_tables(message: Any, point: OperatingPoint) -> bytes:
    """Fills the message except for its long tables, and returns those serialized.

    Joined, the two are the whole. That saves parsing each column only to serialize it again. A
    solution's forecast is among what is returned, each period written in the same way.
    """
    _filled(message, point, skipped=(*_LONG_TABLES, "forecast"))
    parts = []
    for name in _LONG_TABLES:
        field, table = message.DESCRIPTOR.fields_by_name[name], getattr(point, name)
        columns = ((each, getattr(table, each.name, None)) for each in field.message_type.fields)
        content = b"".join(as_column(f, values) for f, values in columns if values is not None)
        parts.append(as_field(field.number, content))
    for period in getattr(point, "forecast", ()):
        tables = fill_except_tables(rest := v1.Solution(), period)
        parts.append(as_field(v1.Solution.FORECAST_FIELD_NUMBER, rest.SerializeToString() + tables))
    return b"".join(parts)


def read_network(message: v1.Network) -> Network:
    """Returns the network as it was sent. `PreparedNetwork` validates its values."""
    return _read(Network, message, "network")


def read_flow_limit(message: v1.CaseFile) -> FlowLimit | None:
    """Returns the kind of flow limit, or None to leave it to the file."""
    field, number = message.DESCRIPTOR.fields_by_name["flow_limit"], message.flow_limit
    return _read_enum(FlowLimit, field, number, "case_file") if number else None


def read_regionalization(message: v1.Regionalization) -> Regionalization:
    settings = _read(Regionalization, message, "regionalization")
    manual_alone = message.manual and not message.strategies
    return dataclasses.replace(settings, strategies=()) if manual_alone else settings


def read_strategies(network: Network, messages: Iterable[v1.Strategy]) -> tuple[Strategy, ...]:
    """Returns the strategies that a server gave for this network."""
    strategies = []
    for message in messages:
        labels = np.zeros(len(network.buses), dtype=np.int32)
        for label, region in enumerate(message.regions):
            labels[network.bus_rows(np.array(region.bus_ids))] = label
        strategies.append(Strategy(message.name, labels))
    return tuple(strategies)


def read_contingencies(messages: Iterable[v1.Contingency]) -> tuple[Contingency, ...]:
    return _read_each(Contingency, messages)


def read_interfaces(messages: Iterable[v1.Interface]) -> tuple[Interface, ...]:
    return _read_each(Interface, messages)


def read_reserves(messages: Iterable[v1.Reserve]) -> tuple[Reserve, ...]:
    return _read_each(Reserve, messages)


def read_hubs(messages: Iterable[v1.Hub]) -> tuple[Hub, ...]:
    return _read_each(Hub, messages)


def read_security(message: v1.Security) -> Security:
    return _read(Security, message, "security")


def read_snapshot(message: v1.Snapshot) -> Snapshot:
    return _read(Snapshot, message, "snapshot")


def read_forecast(messages: Iterable[v1.Snapshot]) -> tuple[Snapshot, ...]:
    """Returns the periods after the first. Each input error names its period."""
    periods, faults = [], list[Fault]()
    for number, message in enumerate(messages, start=2):
        checkpoint()
        try:
            periods.append(read_snapshot(message))
        except InputError as error:
            faults += faults_in(f"period {number}", error)
    refuse(faults)
    return tuple(periods)


def read_options(message: v1.Options) -> Options:
    return _read(Options, message, "options")


def read_power_flow(message: v1.PowerFlowResult) -> PowerFlow:
    return _read(PowerFlow, message, "power flow")


def read_solution(message: v1.Solution) -> Solution:
    return _read(Solution, message, "solution")


def _filled(message: Any, source: Any, skipped: Collection[str] = ()) -> Any:
    for name, field in _named_fields(message.DESCRIPTOR):
        value = getattr(source, name, None)
        if value is None or name in skipped or isinstance(value, Default):
            continue
        if field.is_repeated:
            if field.message_type:
                _add_messages(getattr(message, name), value)
            elif field.type == field.TYPE_STRING:
                getattr(message, name).extend(list(value))
            elif len(value):
                put_column(message, field, value)
        elif isinstance(value, datetime):
            getattr(message, name).FromDatetime(value)
        elif field.message_type:
            getattr(message, name).SetInParent()
            _filled(getattr(message, name), value)
        elif field.enum_type:
            number = field.enum_type.values_by_name[_enum_prefix(field) + value.name].number
            setattr(message, name, number)
        else:
            setattr(message, name, bool(value) if field.type == field.TYPE_BOOL else value)
    return message


@cache
def _named_fields(descriptor: Any) -> list[tuple[str, Any]]:
    return [(field.name, field) for field in descriptor.fields]


def _add_messages(target: Any, values: Iterable[Any]) -> None:
    for value in values:
        if isinstance(value, Cost):
            points = [v1.CostPoint(output_mw=mw, cost_per_hour=cost) for mw, cost in value.points]
            target.add(polynomial=value.polynomial, points=points)
        elif isinstance(value, ManualStrategy):
            target.append(_strategy_message(value.name, value.regions))
        else:
            _filled(target.add(), value)


def _strategy_message(name: str, regions: Iterable[Any]) -> v1.Strategy:
    return v1.Strategy(name=name, regions=[v1.Region(bus_ids=bus_ids) for bus_ids in regions])


def _read(kind: Any, message: Any, element: str) -> Any:
    """Builds the dataclass `kind` from a message. A field that was not sent keeps its default."""
    sent = {field.name for field, _ in message.ListFields()}
    faults = Faults()
    values, complete = {}, True
    for field, hint, required in _shared_fields(kind, message.DESCRIPTOR):
        if required or field.name in sent:
            with faults:
                values[field.name] = _read_field(hint, field, getattr(message, field.name), element)
            complete &= field.name in values or not required
    # Where defaults allow, it is built even after an error, for those that it finds itself.
    if complete:
        with faults:
            built = kind.from_columns(**values) if issubclass(kind, Table) else kind(**values)
    refuse(faults)
    return built


@cache
def _shared_fields(kind: Any, descriptor: Any) -> list[tuple[FieldDescriptor, Any, bool]]:
    """Returns each field that both have, with its type hint and whether it is required."""
    hints, wire = get_type_hints(kind), descriptor.fields_by_name
    return [
        (wire[f.name], hints[f.name], f.default is f.default_factory is dataclasses.MISSING)
        for f in dataclasses.fields(kind)
        if f.name in wire
    ]


def _read_field(hint: Any, field: Any, value: Any, element: str) -> Any:
    if field.message_type:
        if special := _SPECIAL_READERS.get(field.message_type.name):
            return special(value)
        kind = next(iter(get_args(hint)), hint)
        return _read_each(kind, value) if field.is_repeated else _read(kind, value, element)
    if field.is_repeated:
        is_tuple = field.type == field.TYPE_STRING or get_origin(hint) is tuple
        return tuple(value) if is_tuple else np.array(value)
    kind = next(iter(get_args(hint)), hint)
    if isinstance(kind, type) and issubclass(kind, Enum):
        return _read_enum(kind, field, value, element)
    return value


def _read_each(kind: type, messages: Iterable[Any]) -> tuple[Any, ...]:
    values, faults = [], Faults()
    for row, message in enumerate(messages, start=1):
        checkpoint()
        with faults:
            values.append(_read(kind, message, f"{kind.__name__.lower()} in row {row}"))
    refuse(faults)
    return tuple(values)


def _read_enum(kind: Any, field: Any, value: int | str, element: str) -> Any:
    if field.enum_type:
        names = {_enum_prefix(field) + member.name: member for member in kind}
        known = field.enum_type.values_by_number.get(value)
        value = known.name if known else value
    else:
        names = {member.value: member for member in kind}
    if value not in names:
        problem = f"{value!r:.60} is not one of {', '.join(names)}"
        raise InputError([Fault(element, field.name, problem)])
    return names[value]


def _enum_prefix(field: Any) -> str:
    return field.enum_type.values[0].name.removesuffix("UNSPECIFIED")


def _read_costs(messages: Iterable[v1.Cost]) -> Costs:
    return Costs.of(
        [
            Cost(tuple(cost.polynomial), tuple((p.output_mw, p.cost_per_hour) for p in cost.points))
            for cost in messages
        ]
    )


def _read_manual(messages: Iterable[v1.Strategy]) -> tuple[ManualStrategy, ...]:
    return tuple(
        ManualStrategy(message.name, tuple(tuple(region.bus_ids) for region in message.regions))
        for message in messages
    )


def _read_time(message: Any) -> datetime:
    try:
        return message.ToDatetime(UTC)
    except (ValueError, OverflowError):
        raise InputError([Fault("snapshot", "time", "is not in the years 1 to 9999")]) from None


_SPECIAL_READERS: dict[str, Callable[[Any], Any]] = {
    "Cost": _read_costs,
    "Strategy": _read_manual,
    "Timestamp": _read_time,
}
