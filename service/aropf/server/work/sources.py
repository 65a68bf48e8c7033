"""Reads what a registration sends, with all its faults at once."""

import dataclasses
from collections.abc import Sequence

from aropf import formats
from aropf.network.checks.validation import network_faults
from aropf.network.faults import Fault, InputError, refuse
from aropf.network.model import Network
from aropf.regions.settings import Regionalization
from aropf.server.rpc import messages
from aropf_client import v1

_TABLES = {"bus": "buses", "generator": "generators", "branch": "branches", "dc_line": "dc_lines"}


def read_registration(request: v1.RegisterNetworkRequest) -> tuple[Network, Regionalization]:
    faults = messages.Faults()
    with faults:
        network = _with_lists(_read_source(request), request)
    with faults:
        settings = messages.read_regionalization(request.regionalization)
    refuse(faults)
    return network, settings


def adds_lists(request: v1.RegisterNetworkRequest) -> bool:
    files = request.HasField("contingency_file"), request.HasField("interface_file")
    return any((request.contingencies, request.interfaces, *files))


def _with_lists(network: Network, request: v1.RegisterNetworkRequest) -> Network:
    if not adds_lists(request):
        return network
    contingencies = (*network.contingencies, *messages.read_contingencies(request.contingencies))
    interfaces = (*network.interfaces, *messages.read_interfaces(request.interfaces))
    faults, outages, table = messages.Faults(), request.contingency_file, request.interface_file
    if request.HasField("contingency_file"):
        with faults:
            contingencies += formats.read_contingencies((outages.name, outages.content), network)
    if request.HasField("interface_file"):
        with faults:
            interfaces += formats.read_interfaces((table.name, table.content), network)
    network = dataclasses.replace(network, contingencies=contingencies, interfaces=interfaces)
    refuse([*faults, *network_faults(network)])
    return network


def _read_source(request: v1.RegisterNetworkRequest) -> Network:
    if request.HasField("case_file"):
        file = request.case_file
        costs = (file.costs.name, file.costs.content) if file.HasField("costs") else None
        flow_limit = messages.read_flow_limit(file)
        return formats.parse(
            file.name,
            file.content,
            flow_limit=flow_limit,
            costs=costs,
            case_interfaces=file.interfaces,
        )
    if not request.HasField("network"):
        raise InputError([Fault("request", "source", "needs a case_file or a network")])
    try:
        network = messages.read_network(request.network)
    except InputError as error:
        raise InputError([*error.faults, *_faults_beside(error.faults, request.network)]) from None
    refuse(network_faults(network))
    return network


def _faults_beside(unreadable: Sequence[Fault], message: v1.Network) -> list[Fault]:
    """Those of the rest of the network, once the columns that could not be read are cleared."""
    for fault in unreadable:
        if table := _TABLES.get(fault.element):
            getattr(message, table).ClearField(fault.field)
    try:
        faults = network_faults(messages.read_network(message))
    except InputError:
        return []
    return [f for f in faults if not any(cleared.field in str(f) for cleared in unreadable)]
