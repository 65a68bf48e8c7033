"""Actions after a contingency, and elements by name, over gRPC."""

from dataclasses import replace

import pytest

from aropf import Action, Contingency, DcLines, Security, SwitchedShunts, power_flow, read
from aropf.network.groups import SETTABLE
from aropf.server.rpc import messages
from aropf_client import v1
from tests.network.versions import named
from tests.server.calls import refused
from tests.solver.support import changed

CASE = replace(
    changed(named(read("case30")), "generators", holds_voltage={4: False}),
    dc_lines=DcLines.from_columns(
        from_bus_ids=[1], to_bus_ids=[8], names=["link"], p_max_mw=[20], p_mw=[9]
    ),
    switched_shunts=SwitchedShunts.from_columns(bus_ids=[8], names=["bank"], q_max_mvar=[9]),
)
ELEMENTS = {"bus": (26, "B26"), "generator": (4, "G4"), "branch": (7, "L7")}
ELEMENTS |= {"dc_line": (1, "link"), "switched_shunt": (1, "bank")}
VALUES = {"in_service": 0, "tap_ratio": 1.03, "voltage_setpoint_pu": 1.03}
# Low ratings make nearly every flow a row of the report.
CHECK = {"mode": v1.SECURITY_MODE_CHECK, "rating_scale": 0.2}


def each_field():
    """Yields an action on each field, by id for the library and by name for the server."""
    for element, fields in SETTABLE.items():
        for field in fields:
            is_reactive = (element, field) == ("generator", "q_mvar")
            id, name = (5, "G5") if is_reactive else ELEMENTS[element]
            value = VALUES.get(field, 3)
            message = v1.Action(element=element, name=name, field=field, value=value)
            yield f"{element}.{field}", Action(element, id, field, value), message


def totals(report):
    sums = {}
    for name, amount in zip(
        report.violations.contingencies, report.violations.amounts, strict=True
    ):
        sums[name] = sums.get(name, 0) + amount
    return sums


def test_each_field_acts_as_in_the_library_from_a_request_or_a_registration(client, network_id):
    own = [Contingency(label, [10], actions=[action]) for label, action, _ in each_field()]
    security = Security("check", [*own, Contingency("alone", [10])], CHECK["rating_scale"])
    expected = totals(power_flow(CASE, security=security).security)
    alone = expected.pop("alone")
    assert len(expected) == len(own)
    assert all(abs(total - alone) > 0.1 for total in expected.values())

    listed = [
        v1.Contingency(name=label, branch_names=["L10"], actions=[message])
        for label, _, message in each_field()
    ]
    client.register_network(network_id, messages.network_message(CASE), contingencies=listed)
    stored = client.get_network(network_id, include_network=True).network.contingencies
    assert messages.read_contingencies(stored) == tuple(own)
    for given in listed, ():
        flow = client.power_flow(network_id, None, v1.Security(contingencies=given, **CHECK))
        assert totals(flow.security) == pytest.approx(expected)
    options = v1.Options(security=v1.Security(contingencies=listed, **CHECK))
    assert totals(client.solve(network_id, options=options).security).keys() == expected.keys()


@pytest.mark.parametrize(
    ("action", "problem"),
    [
        ({"name": "B99", "field": "load_p_mw"}, "name: there is no bus 'B99'"),
        ({"id": 99, "field": "load_p_mw"}, "id: there is no bus 99"),
        ({"id": 1, "field": "load_mw"}, "field: 'load_mw' is not one of"),
    ],
)
def test_an_unknown_element_or_field_is_named(client, case14, action, problem):
    listed = [v1.Contingency(name="scheme", actions=[v1.Action(element="bus", **action)])]
    security, network = v1.Security(contingencies=listed, **CHECK), messages.network_message(CASE)
    for call in (
        lambda: client.power_flow(case14, None, security),
        lambda: client.solve(case14, options=v1.Options(security=security)),
        lambda: client.register_network(f"{case14} again", network, contingencies=listed),
    ):
        with refused("INVALID_ARGUMENT", match=rf"'scheme', actions\[0\].{problem}"):
            call()
