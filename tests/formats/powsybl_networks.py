"""Seeded PowSyBl networks with every kind of branch."""

import numpy as np
import pandas as pd

LEVELS_KV = {"a": 400, "b": 400, "c": 380, "d": 220, "e": 220, "f": 20}


def at(*buses):
    sides = [""] if len(buses) == 1 else range(1, len(buses) + 1)
    places = {f"bus{side}_id": bus for side, bus in zip(sides, buses, strict=True)}
    return places | {
        f"voltage_level{side}_id": f"{bus}-level" for side, bus in zip(sides, buses, strict=True)
    }


def add_taps(create, id, position, steps, **changer):
    changer |= {"low_tap": 0, "tap": position, "regulating": False}
    steps = {"r": 0.0, "x": 0.0, "g": 0.0, "b": 0.0} | steps
    index = pd.Index([id] * 5, name="id")
    create(pd.DataFrame(changer, index=index[:1]), pd.DataFrame(steps, index=index))


def random_network(pb, seed):
    rng = np.random.default_rng(seed)
    u = rng.uniform
    net = pb.network.create_empty()
    net.create_substations(id="site")
    for bus, kv in LEVELS_KV.items():
        level = f"{bus}-level"
        net.create_voltage_levels(
            id=level, substation_id="site", topology_kind="BUS_BREAKER", nominal_v=kv
        )
        net.create_buses(id=bus, voltage_level_id=level)
        net.create_loads(id=f"{bus}-load", p0=u(10, 60), q0=u(0, 15), **at(bus))
    for bus, most in (("a", 900), ("e", 100)):
        net.create_generators(
            id=f"{bus}-unit", min_p=0, max_p=most, target_p=u(20, 80), voltage_regulator_on=True,
            target_v=LEVELS_KV[bus] * u(1, 1.03), **at(bus),
        )  # fmt: skip
    for ends in ("ab", "ba", "bc", "de"):
        half = {f"{part}{side}": y for side in "12" for part, y in (("g", 1e-7), ("b", 5e-5))}
        net.create_lines(id=ends, r=u(1, 4), x=u(15, 40), **half, **at(*ends))
    net.update_lines(id="ba", **{f"connected{seed % 2 + 1}": False})
    for id, ends in (("ratio", "bd"), ("shifter", "ce")):
        net.create_2_windings_transformers(
            id=id, rated_u1=u(390, 410), rated_u2=u(220, 230), r=u(0.1, 0.5), x=u(10, 20), g=1e-6,
            b=-u(0, 2e-5), **at(*ends),
        )  # fmt: skip
    legs = {}
    for side, bus in zip("123", "adf", strict=True):
        leg = {"rated_u": LEVELS_KV[bus] * u(0.98, 1.02), "r": u(0.2, 1), "x": u(20, 60)}
        legs |= {f"{name}{side}": value for name, value in (leg | {"g": 0, "b": -2e-6}).items()}
    net.create_3_windings_transformers(id="three", rated_u0=400, **legs, **at(*"adf"))
    steps = np.arange(-2, 3)
    on_load = {"oltc": True, "target_v": 220.0, "target_deadband": 1.0, "regulated_side": "TWO"}
    ratios = {"rho": 1 + 0.0125 * steps, "x": 3.0 * steps}
    add_taps(net.create_ratio_tap_changers, "ratio", rng.integers(5), ratios, **on_load)
    angles = {"rho": 1.0, "alpha": 1.5 * steps}
    mode = {"regulation_mode": "CURRENT_LIMITER", "regulated_side": "ONE", "target_deadband": 0.0}
    add_taps(net.create_phase_tap_changers, "shifter", rng.integers(5), angles, **mode)
    bank = pd.Index(["bank"], name="id")
    net.create_shunt_compensators(
        pd.DataFrame({"model_type": "LINEAR", "section_count": 2} | at("d"), index=bank),
        pd.DataFrame(
            {"g_per_section": 0.0, "b_per_section": 1e-4, "max_section_count": 3}, index=bank
        ),
    )
    return net
