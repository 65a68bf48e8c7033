"""Writes the files here that other tools made, and each tool's own power flow of its grid.

Run it in this folder, with pandapower 3.5, PyPSA 1.2 and pypowsybl 1.16 installed.
"""

import json
import math
import shutil
import tempfile
from pathlib import Path

import pandapower
import pypowsybl
import pypsa

BUSES = [("North", 220), ("East", 220), ("South", 220), ("Town", 110)]
LINES = [(0, 1, 60), (1, 2, 45), (0, 2, 90)]


def pandapower_flow():
    net = pandapower.create_empty_network()
    for name, kv in [*BUSES, ("Mill", 110), ("Mill B", 110)]:
        pandapower.create_bus(net, kv, name=name, min_vm_pu=0.9, max_vm_pu=1.1)
    pandapower.create_ext_grid(net, 0, vm_pu=1.03)
    limits = {"min_p_mw": 10, "max_p_mw": 120, "min_q_mvar": -80, "max_q_mvar": 80}
    pandapower.create_gen(net, 2, p_mw=60, vm_pu=1.02, controllable=True, name="Gas", **limits)
    pandapower.create_sgen(net, 4, p_mw=12, q_mvar=2, scaling=0.5, name="Solar")
    for start, end, km in [*LINES, (3, 4, 20)]:
        pandapower.create_line_from_parameters(
            net, start, end, km, 0.06, 0.32, 11, 0.9, max_loading_percent=80
        )
    spare = pandapower.create_line_from_parameters(net, 3, 5, 30, 0.06, 0.32, 0, 0.9, name="Spare")
    pandapower.create_switch(net, 5, spare, "l", closed=False)
    pandapower.create_switch(net, 4, 5, "b")
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5, "tap_pos": 2}
    pandapower.create_transformer_from_parameters(
        net, 1, 3, 150, 220, 115, 0.3, 12, 60, 0.06, tap_changer_type="Ratio", **tap
    )
    for bus, p_mw, q_mvar in [(1, 50, 15), (3, 40, 12), (4, 25, 8), (5, 9, 3)]:
        pandapower.create_load(net, bus, p_mw, q_mvar, scaling=0.9)
    pandapower.create_shunt(net, 3, q_mvar=-10)
    pandapower.create_poly_cost(net, 0, "ext_grid", 30)
    pandapower.create_poly_cost(net, 0, "gen", 20, cp2_eur_per_mw2=0.05)
    net.std_types = {kind: {} for kind in net.std_types}
    pandapower.to_json(net, "town.json")
    pandapower.runpp(net, calculate_voltage_angles=True, numba=False)
    return net.res_bus[["vm_pu", "va_degree"]].values.tolist()


def pypsa_flow():
    net = pypsa.Network()
    names = [name for name, _ in BUSES]
    for name, kv in BUSES:
        net.add("Bus", name, v_nom=kv, v_mag_pu_min=0.9, v_mag_pu_max=1.1, v_mag_pu_set=1.02)
    net.add("Generator", "Coal", bus="North", p_nom=300, marginal_cost=30, control="Slack")
    net.add("Generator", "Gas", bus="South", p_nom=120, p_set=60, marginal_cost=20, control="PV")
    for start, end, km in LINES:
        ends = {"bus0": names[start], "bus1": names[end]}
        impedance = {"r": 0.06 * km, "x": 0.32 * km, "b": 3.4e-6 * km}
        net.add("Line", f"{km} km", s_nom=300, s_max_pu=0.7, **ends, **impedance)
    tap = {"tap_ratio": 1.03, "phase_shift": 2}
    net.add("Transformer", "T", bus0="East", bus1="Town", s_nom=150, r=0.003, x=0.12, **tap)
    net.add("Load", "Works", bus="East", p_set=50, q_set=15)
    net.add("Load", "Homes", bus="Town", p_set=70, q_set=20)
    net.add("ShuntImpedance", "Bank", bus="Town", b=8e-4)
    net.pf(x_tol=1e-10)
    net.export_to_csv_folder("town_pypsa")
    voltage, angle = net.buses_t.v_mag_pu.iloc[0], net.buses_t.v_ang.iloc[0]
    return [[voltage[name], math.degrees(angle[name])] for name in names]


def write_cgmes():
    with tempfile.TemporaryDirectory() as folder:
        net = pypowsybl.network.load("plant.raw")
        # A solved state names the reference bus.
        solve_with_powsybl(net)
        net.save(f"{folder}/plant", "CGMES")
        shutil.make_archive("plant_cgmes", "zip", folder)


def solve_with_powsybl(net):
    exact = {"newtonRaphsonConvEpsPerEq": "1e-10", "slackBusSelectionMode": "LARGEST_GENERATOR"}
    settings = pypowsybl.loadflow.Parameters(
        distributed_slack=False, use_reactive_limits=False, provider_parameters=exact
    )
    pypowsybl.loadflow.run_ac(net, settings)


def powsybl_flow(path, names):
    net = pypowsybl.network.load(path)
    solve_with_powsybl(net)
    buses, kv = net.get_bus_breaker_view_buses(), net.get_voltage_levels().nominal_v
    rows = [buses.loc[name] for name in names]
    return [[bus.v_mag / kv[bus.voltage_level_id], bus.v_angle] for bus in rows]


if __name__ == "__main__":
    write_cgmes()
    plant = ["B101", "B102", "B103", "B201", "B301"]
    ring = ["FNORTH11", "FEAST_11", "FEAST_12", "FSOUTH11", "FEAST_21"]
    flows = {
        "town.json": pandapower_flow(),
        "town_pypsa": pypsa_flow(),
        "plant.raw": powsybl_flow("plant.raw", plant),
        "plant_cgmes.zip": powsybl_flow("plant_cgmes.zip", plant),
        "ring.uct": powsybl_flow("ring.uct", ring),
    }
    Path("power_flows.json").write_text(json.dumps(flows, indent=1) + "\n")
