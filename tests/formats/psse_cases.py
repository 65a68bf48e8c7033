"""Seeded random PSS/E cases, written in any revision, and PowSyBl's power flow of a file."""

import json

import numpy as np

from tests.formats.plain_flow import phasors

KV = {1: 230, 2: 230, 3: 230, 4: 115, 5: 115, 6: 13.8, 7: 115}


def random_case(seed):
    """Lists of records by their .rawx names, with every kind of transformer data."""
    random = np.random.default_rng(seed)

    def about(low, high):
        return round(random.uniform(low, high), 5)

    def transformer(*buses):
        cw, cz = (int(random.integers(1, 4)) for _ in "wz")
        unit = dict(zip(("ibus", "jbus", "kbus"), (*buses, 0), strict=False))
        unit |= {"ckt": "T", "cw": cw, "cz": cz, "cm": 1, "mag1": 0, "mag2": 0}
        unit |= {"name": f"T {buses[0]}/{buses[1]}, A", "stat": 1}
        for pair in ("1_2", "2_3", "3_1")[: 3 if len(buses) == 3 else 1]:
            loss = about(1e5, 4e5) if cz == 3 else about(0.002, 0.005)
            unit |= {
                f"r{pair}": loss,
                f"x{pair}": about(0.08, 0.12),
                f"sbase{pair}": about(80, 200),
            }
        for winding, bus in enumerate(buses, 1):
            ratio = about(0.96, 1.04)
            unit[f"windv{winding}"] = round(ratio * KV[bus], 4) if cw == 2 else ratio
            unit[f"nomv{winding}"] = round(KV[bus] * about(0.98, 1.02), 3)
            unit[f"ang{winding}"] = about(-3, 3) if winding == 1 or len(buses) == 3 else 0
        return unit

    return {
        "bus": [
            {"ibus": bus, "name": f"BUS {bus}", "baskv": kv, "ide": {1: 3, 3: 2}.get(bus, 1)}
            for bus, kv in KV.items()
        ],
        "load": [
            {
                "ibus": bus,
                "loadid": id,
                "stat": int(id != "X"),
                "pl": about(5, 25),
                "ql": about(0, 8),
            }
            for bus in (2, 4, 5, 6, 7)
            for id in "1X"
        ],
        "fixshunt": [{"ibus": 4, "shntid": "1", "stat": 1, "gl": about(0, 1), "bl": about(2, 9)}],
        "generator": [
            {"ibus": bus, "machid": "1", "pg": about(10, 50), "vs": about(1, 1.04), "pt": 300}
            for bus in (1, 3)
        ],
        "acline": [
            {"ibus": one, "jbus": other, "ckt": "1", "rpu": about(0.01, 0.03)}
            | {"xpu": about(0.05, 0.15), "bpu": about(0, 0.05), "bi": about(-0.02, 0)}
            | {"rate1": 200, "rate2": 220, "rate3": 240}
            for one, other in ((1, 2), (2, 3), (1, 3), (4, 5), (5, 7))
        ],
        "transformer": [transformer(2, 4), transformer(3, 5, 6), transformer(7, 1)],
        "swshunt": [{"ibus": 5, "binit": 8, "n1": 3, "b1": 4}],
    }


# Written from the format's description, apart from the reader's own tables. `name=value` is filled.
_RATES = " ".join(f"rate{n}=0" for n in range(4, 13))
_OWNERS = "o1=1 f1=1 o2=0 f2=1 o3=0 f3=1 o4=0 f4=1"


def _forms(revision):
    def since(first, names, otherwise=""):
        return names if revision >= first else otherwise

    def winding(n):
        rates = " ".join(f"wdg{n}rate{k}=0" for k in range(1, 13 if revision >= 34 else 4))
        return (
            f"windv{n} nomv{n} ang{n} {rates} cod{n}=0 cont{n}=0 {since(35, f'node{n}=0')} "
            f"rma{n}=1.1 rmi{n}=0.9 vma{n}=1.1 vmi{n}=0.9 ntp{n}=33 tab{n}=0 cr{n}=0 cx{n}=0"
        )

    return {
        "bus": [
            "ibus name baskv ide "
            + since(31, "area=1 zone=1 owner=1 vm=1 va=0", "gl=0 bl=0 area=1 zone=1 vm=1 va=0 o=1")
            + since(33, " nvhi=1.1 nvlo=0.9 evhi=1.1 evlo=0.9")
        ],
        "load": ["ibus loadid stat area=1 zone=1 pl ql ip=0 iq=0 yp=0 yq=0 owner=1"],
        "fixshunt": ["ibus shntid stat gl bl"],
        "generator": [
            f"ibus machid pg qg=0 qt=9999 qb=-9999 vs ireg=0 {since(35, 'nreg=0')} mbase=100 zr=0 "
            f"zx=1 rt=0 xt=0 gtap=1 stat=1 rmpct=100 pt pb=0 {since(35, 'baslod=0')} {_OWNERS}"
        ],
        "acline": [
            f"ibus jbus ckt rpu xpu bpu {since(34, 'name=')} rate1 rate2 rate3 {since(34, _RATES)} "
            f"gi=0 bi gj=0 bj=0 stat=1 {since(31, 'met=1')} len=0 {_OWNERS}"
        ],
        "transformer": [
            f"ibus jbus kbus ckt cw cz cm mag1 mag2 nmet=2 name stat {_OWNERS}",
            "r1_2 x1_2 sbase1_2 r2_3 x2_3 sbase2_3 r3_1 x3_1 sbase3_1 vmstar=1 anstar=0",
            *map(winding, "123"),
        ],
        "swshunt": [
            f"ibus {since(35, 'shntid=1')} modsw=1 {since(32, 'adjm=0 stat=1')} vswhi=1.05 "
            f"vswlo=0.95 swreg=0 {since(35, 'nreg=0')} {since(30, 'rmpct=100')} rmidnt= binit "
            f"{since(35, 's1=1')} n1 b1"
        ],
    }


def _lines(kind, record, revision):
    """Each line of a record, as its fields' values by name."""
    lines = [[each.partition("=") for each in form.split()] for form in _forms(revision)[kind]]
    if kind == "transformer" and not record["kbus"]:
        lines = [lines[0], lines[1][:3], lines[2], lines[3][:2]]
    return [
        {
            name: record[name] if name in record else usual and json.loads(usual)
            for name, _, usual in line
        }
        for line in lines
    ]


def raw_text(case, revision=33, separator=", ", quote="'", end="0", **extra_sections):
    """`extra_sections` are texts, for sections that the case has no records of."""
    late = "area twotermdc vscdc impcor ntermdc msline zone iatransfer owner facts swshunt"
    order = f"bus load fixshunt generator acline {'sysswd' * (revision >= 34)} transformer {late}"
    order += " gne" * (revision >= 32) + " indmach" * (revision >= 33) + " sub" * (revision >= 34)
    if revision <= 30:
        order = order.replace(" fixshunt", "").replace(" swshunt", "")
        order = order.replace("vscdc", "vscdc swshunt")
        shunts = {each["ibus"]: {"gl": each["gl"], "bl": each["bl"]} for each in case["fixshunt"]}
        case = case | {"bus": [bus | shunts.get(bus["ibus"], {}) for bus in case["bus"]]}
    header = f"0, 100.0, {revision}, 0, 0, 50.0" if revision > 30 else "0, 100.0"
    lines = [header.replace(", ", separator), "A TITLE", "", *[end] * (revision >= 34)]
    for kind in order.split():
        for record in case.get(kind, ()):
            lines += [
                separator.join(
                    f"{quote}{value}{quote}" if isinstance(value, str) else str(value)
                    for value in line.values()
                )
                for line in _lines(kind, record, revision)
            ]
        lines += [*extra_sections.get(kind, "").strip().splitlines(), end]
    return "\n".join([*lines, "Q", ""])


def rawx_text(case):
    tables = {"caseid": {"fields": ["ic", "sbase", "rev"], "data": [0, 100.0, 35]}}
    for kind, records in case.items():
        rows = [
            {name: value for line in _lines(kind, each, 35) for name, value in line.items()}
            for each in records
        ]
        names = sorted(set().union(*rows))
        tables[kind] = {"fields": names, "data": [list(map(row.get, names)) for row in rows]}
    return json.dumps({"network": tables})


def powsybl_voltages(path, bus_ids):
    """With one slack bus, every control still, and no reactive limits. NaN at a dead bus."""
    import pypowsybl

    grid = pypowsybl.network.load(str(path))
    parameters = pypowsybl.loadflow.Parameters(
        distributed_slack=False,
        use_reactive_limits=False,
        voltage_init_mode=pypowsybl.loadflow.VoltageInitMode.DC_VALUES,
        provider_parameters={
            "newtonRaphsonConvEpsPerEq": "1e-9",
            "voltageRemoteControl": "false",
            "disableVoltageControlOfGeneratorsOutsideActivePowerLimits": "false",
            "generatorsWithZeroMwTargetAreNotStarted": "false",
            "plausibleActivePowerLimit": "1e9",
            "useLoadModel": "true",
        },
    )
    if pypowsybl.loadflow.run_ac(grid, parameters)[0].status.name != "CONVERGED":
        raise ValueError("PowSyBl's power flow does not converge")
    buses = grid.get_bus_breaker_view_buses().reindex([f"B{id}" for id in bus_ids])
    kv = grid.get_voltage_levels().nominal_v.reindex(buses.voltage_level_id).to_numpy()
    return phasors(buses.v_mag / kv, buses.v_angle)
