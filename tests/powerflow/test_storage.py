"""Storage in a power flow, against generators of the same constant output."""

from dataclasses import replace

import numpy as np
import pytest

from aropf import Contingency, InputError, Security, Snapshot, StorageChanges, power_flow, read
from aropf.network.groups import Action
from aropf.network.model import Generators, Storage
from aropf.powerflow.checker import OutageChecker
from tests.solver.support import changed

# Bus 8 hangs on branch 14, and the load at bus 9 varies with its voltage.
GRID = changed(read("case14"), "buses", load_p_mw={7: 9.0}, load_p_impedance_share={8: 0.6})
OUTPUTS = {"bus_ids": [9, 9, 8], "p_mw": [25, -4, 7], "q_mvar": [3, 0, -2]}
SIZES = dict.fromkeys(("charge_max_mw", "discharge_max_mw", "energy_max_mwh"), (30, 30, 30))
STORING = replace(GRID, storage=Storage.from_columns(**OUTPUTS, **SIZES))


def with_generators(in_service=(True, True, True)):
    p = OUTPUTS["p_mw"]
    added = Generators.from_columns(**OUTPUTS, p_min_mw=p, p_max_mw=p, in_service=in_service)
    columns = {
        name: np.append(values, vars(added)[name])
        for name, values in GRID.generators.columns()
        if not name.endswith("costs")
    }
    columns["holds_voltage"][5:] = False
    columns["participation"][:5] = GRID.generators.p_max_mw
    return replace(GRID, generators=Generators.from_columns(**columns))


def assert_same_state(ours, theirs):
    assert ours.converged and theirs.converged
    assert ours.buses.voltage_pu == pytest.approx(theirs.buses.voltage_pu, abs=1e-7)
    assert ours.generators.p_mw == pytest.approx(theirs.generators.p_mw[:5], abs=1e-5)


def test_live_stores_inject_constant_power():
    checker = OutageChecker(STORING)
    assert_same_state(power_flow(STORING, checker=checker), power_flow(with_generators()))
    off = Snapshot(storage=StorageChanges([1], in_service=[False]))
    expected = power_flow(with_generators((False, True, True)))
    assert_same_state(power_flow(STORING, off, checker=checker), expected)


@pytest.mark.parametrize(
    "contingency",
    [
        Contingency("line", branch_ids=[9]),
        Contingency("island", branch_ids=[14]),
        Contingency("shed", actions=[Action("bus", 9, "load_p_mw", 0.5, "scale")]),
        Contingency("off", actions=[Action("bus", 8, "load_p_mw", 0.0)]),
    ],
)
def test_a_store_holds_its_output_after_an_outage_and_is_no_load(contingency):
    security = Security(mode="check", contingencies=[contingency])
    ours, theirs = (
        power_flow(
            changed(each, "branches", rating_mva=np.full(20, 500.0)), None, security
        ).security
        for each in (STORING, with_generators())
    )
    assert ours.worst_loadings.any()
    assert ours.worst_loadings == pytest.approx(theirs.worst_loadings, abs=1e-6)
    assert ours.separations.lost_load_mw == pytest.approx(theirs.separations.lost_load_mw)


def test_an_action_on_storage_is_refused():
    tripped = Contingency("trip", actions=[Action("storage", 1, "in_service", 0)])
    with pytest.raises(InputError, match=r"'trip', actions\[0\].element: .* cannot act on storage"):
        power_flow(STORING, None, Security(mode="check", contingencies=[tripped]))
