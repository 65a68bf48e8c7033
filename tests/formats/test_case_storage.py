"""pandapower's and PyPSA's own storage, against those tools."""

import numpy as np
import pytest

import aropf
from aropf.formats import archives, load, parse, read_series
from aropf.formats.solved_state import Outcome, outcome_of
from aropf.server.work.loading import read_registration
from aropf_client import v1
from tests.formats.test_pypsa import TOWN
from tests.solver.support import optimal

pytestmark = pytest.mark.filterwarnings("ignore")


def warned(network, *parts):
    return any(all(part in each for part in parts) for each in network.warnings)


@pytest.fixture
def pp():
    return pytest.importorskip("pandapower")


def feeder(pp, **battery):
    net = pp.create_empty_network()
    a, b = (pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1) for _ in "ab")
    pp.create_ext_grid(net, a, min_p_mw=-50, max_p_mw=50, min_q_mvar=-50, max_q_mvar=50)
    pp.create_line_from_parameters(net, a, b, 3, 0.2, 0.3, 10, 1)
    pp.create_load(net, b, 6, 2, controllable=False)
    pp.create_storage(net, b, 0.5, 9, name="Held", controllable=False)
    limits = {"min_p_mw": -3, "max_p_mw": 2, "min_q_mvar": -1, "max_q_mvar": 0.5}
    battery = limits | {"soc_percent": 25, "min_e_mwh": 1, "controllable": True} | battery
    pp.create_storage(net, b, 1.5, 16, q_mvar=0.4, scaling=0.8, name="Bay", **battery)
    pp.create_poly_cost(net, 0, "ext_grid", 40)
    return net


def read_net(pp, net, **asked):
    return parse("net.json", pp.to_json(net).encode(), **asked)


def test_pandapowers_storage_has_its_signs_and_its_power_flow(pp):
    net = feeder(pp)
    pp.runpp(net, numba=False)
    network = read_net(pp, net, case_storage=True)
    columns = {name: values.tolist() for name, values in network.storage.columns()}
    expected = {"names": ["Bay"], "charge_max_mw": [2], "discharge_max_mw": [3], "energy_mwh": [4]}
    assert columns.items() >= (expected | {"energy_min_mwh": [1], "energy_max_mwh": [16]}).items()
    assert outcome_of(network) == Outcome.BALANCED and len(network.generators) == 1
    flow = aropf.power_flow(network)
    assert flow.buses.voltage_pu == pytest.approx(net.res_bus.vm_pu.values, abs=1e-7)
    assert warned(network, "not controllable, so they stay loads", "storage 0")
    unasked = read_net(pp, net)
    assert not len(unasked.storage) and warned(unasked, "--case-storage", "storage 1")


@pytest.mark.parametrize("price", [-30, -55])
def test_with_energy_to_spare_a_store_has_pandapowers_optimum(pp, price):
    net = feeder(pp)
    pp.create_poly_cost(net, 1, "storage", price)
    pp.runopp(net, numba=False)
    found = optimal(aropf.solve(read_net(pp, net, case_storage=True))).storage
    assert found.charge_mw - found.discharge_mw == pytest.approx(net.res_storage.p_mw[1], abs=1e-2)
    assert -found.q_mvar == pytest.approx(net.res_storage.q_mvar[1], abs=1e-2)


@pytest.mark.parametrize(
    ("battery", "message"),
    [
        ({"max_p_mw": np.nan}, "storage 1, max_p_mw: is required"),
        ({"soc_percent": 140}, "storage 1, soc_percent: must be from 0 to 100"),
        ({"controllable": False}, "no storage to dispatch"),
    ],
)
def test_pandapowers_storage_must_be_whole(pp, battery, message):
    with pytest.raises(aropf.InputError, match=message):
        read_net(pp, feeder(pp, **battery), case_storage=True)


@pytest.fixture(scope="module")
def optimised(tmp_path_factory):
    """A day of unequal periods with no losses, as PyPSA has solved it, and its folder."""
    net = pytest.importorskip("pypsa").Network()
    net.set_snapshots(range(5))
    net.snapshot_weightings.loc[:, :] = np.array([[2, 1, 0.5, 3, 1]]).T
    net.add("Bus", list("ab"), v_nom=220)
    net.add("Line", "ab", bus0="a", bus1="b", x=1, s_nom=500)
    net.add("Generator", "coal", bus="a", p_nom=130, marginal_cost=[10, 20, 25, 12, 30])
    net.add("Generator", "gas", bus="b", p_nom=300, marginal_cost=[60, 70, 90, 65, 80])
    net.add("Load", "town", bus="b", p_set=[60, 190, 220, 70, 200])
    net.add(
        "StorageUnit", "battery", bus="b", p_nom=30, max_hours=1.5, p_min_pu=-0.5, marginal_cost=2,
        p_max_pu=[1, 1, 0.4, 1, 1], efficiency_store=0.9, efficiency_dispatch=0.8,
        state_of_charge_initial=6, q_set=2,
    )  # fmt: skip
    net.add("StorageUnit", "cycle", bus="a", p_nom=8, max_hours=2, cyclic_state_of_charge=True)
    net.add("StorageUnit", "held", bus="a", p_nom=9, p_set=[-2, 1, 0, 0, 3])
    net.add("Store", "tank", bus="b", e_nom=20, e_initial=5, e_min_pu=[0, 0.2, 0.1, 0, 0.25])
    net.optimize(log_to_console=False)
    net.export_to_csv_folder(folder := tmp_path_factory.mktemp("day"))
    return net, folder


def test_a_horizon_has_pypsas_optimum(optimised):
    net, folder = optimised
    network = aropf.read(folder, case_storage=True)
    assert network.storage.names.tolist() == ["battery", "cycle", "tank"]
    assert warned(network, "they have a p_set", "'held'") and warned(network, "cyclic", "'cycle'")
    now, *later = read_series(folder, case_storage=True)
    solution = optimal(aropf.solve(network, now, forecast=later))
    assert solution.horizon_cost == pytest.approx(net.objective, rel=1e-5)


def test_asking_for_pypsas_storage_changes_no_power_flow(optimised):
    def angles(**asked):
        network, series = aropf.read(optimised[1], **asked), read_series(optimised[1], **asked)
        flows = [aropf.power_flow(network, each) for each in series]
        return np.array([[*each.buses.angle_deg, *each.generators.q_mvar] for each in flows])

    assert angles(case_storage=True) == pytest.approx(angles(), abs=1e-6)
    assert warned(aropf.read(optimised[1]), "--case-storage", "'battery'")


def town(**tables):
    files = archives.unpack(load(TOWN)[1])
    files |= {f"{name}.csv": text.encode() for name, text in tables.items()}
    request = v1.RegisterNetworkRequest(
        case_file=v1.CaseFile(name="town.zip", content=archives.pack(files), storage=True)
    )
    return read_registration(request)[0]


@pytest.mark.parametrize(
    ("column", "value", "warning"),
    [
        ("standing_loss", 0.01, "standing_loss is not modelled"),
        ("inflow", 3, "inflow is not modelled"),
        ("marginal_cost_quadratic", 1, "marginal_cost_quadratic is not modelled"),
        ("marginal_cost", -1, "a negative marginal_cost is taken as 0"),
        ("p_nom_extendable", True, "p_nom_extendable is not modelled"),
        ("state_of_charge_set", 4, "'state_of_charge_set'"),
    ],
)
def test_what_pypsa_has_and_a_store_lacks_is_named(column, value, warning):
    assert warned(town(storage_units=f"name,bus,p_nom,{column}\nDam,East,9,{value}\n"), warning)


def test_a_sign_scales_a_store_and_a_reservoir_cannot_charge():
    network = town(
        storage_units="name,bus,p_nom,sign,marginal_cost,efficiency_store\nDam,East,9000,1e-3,0.02,0\n",
        stores="name,bus,e_nom,e_min_pu\nAir,East,5,-1\n",
    )
    found = network.storage
    assert (*found.charge_max_mw, *found.discharge_max_mw) == pytest.approx((0, 9))
    assert (*found.energy_max_mwh, *found.discharge_cost_per_mwh) == pytest.approx((9, 20))
    assert warned(network, "not dispatched", "'Air'")


def test_a_case_with_no_storage_cannot_be_asked_for_it():
    for read in town, lambda: aropf.read("case14", case_storage=True):
        with pytest.raises(aropf.InputError, match="no storage to dispatch"):
            read()
