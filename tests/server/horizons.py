"""IEEE 14 with a battery, and a feed that rolls over it."""

import aropf
from aropf.server.rpc.messages import network_message
from aropf_client import v1
from tests.server.calls import OPTIMAL, load

NOON = 1_784_203_200
LOADS_MW = 10, 14, 22, 34, 46, 52, 48, 38, 26, 16


def with_battery(name="battery"):
    network = network_message(aropf.read("case14"))
    sizes = {"charge_max_mw": [20], "discharge_max_mw": [20], "energy_max_mwh": [4]}
    network.storage.MergeFrom(
        v1.Storage(bus_ids=[14], names=[name], charge_efficiency=[0.99], **sizes)
    )
    return network


def at(minute, p_mw=15.0, **fields):
    return load(14, p_mw, time={"seconds": NOON + 60 * minute}, **fields)


def roll(client, network_id, step, feed=""):
    """Solves six periods of five minutes, from this step on."""
    now, *forecast = (at(5 * k, LOADS_MW[k]) for k in range(step, step + 6))
    solution = client.solve(network_id, now, feed=feed, forecast=forecast)
    assert [each.termination.reason for each in (solution, *solution.forecast)] == [OPTIMAL] * 6
    return solution


def assert_goes_on_as_if_unbroken(client, network_id, step, solution):
    """Compares it with the same step of a feed that stayed in one process, and with a cold one."""
    *_, unbroken = (roll(client, network_id, k, "unbroken") for k in range(step + 1))
    cold = roll(client, network_id, step, "cold")
    assert (solution.warm_started, solution.warnings) == (True, [])
    assert solution.iterations == unbroken.iterations < cold.iterations
    assert abs(solution.horizon_cost / cold.horizon_cost - 1) < 1e-5
