"""Reads PowerWorld's `.aux` and `.pwb` into a validated `Network`, through powerio."""

import dataclasses
import json
import re
from collections import defaultdict
from typing import Any

import numpy as np

from aropf.formats.assembly.branches import Pi
from aropf.formats.assembly.builder import USUAL_BASE_MVA, Element, NetworkBuilder
from aropf.formats.files import decode
from aropf.formats.limits import check_lines, refusal
from aropf.formats.matpower.cost_rows import cost_of_row
from aropf.formats.pacing import paced, pacer
from aropf.formats.powerworld import fields, worker
from aropf.formats.powerworld.sections import Row, read_sections
from aropf.formats.process import require_library, run_script
from aropf.formats.solved_state import Outcome, has_state, mismatch, outcome_of, with_state_check
from aropf.formats.wording import listed, omission, quoted
from aropf.network.columns.costs import Cost
from aropf.network.faults import Fault
from aropf.network.model import COUPLER_REACTANCE_PU, FlowLimit, Network

SUFFIXES = (".aux", ".pwb")

_SHOWN_CHARACTERS = 300
# powerio reads this much in about the time that a process takes to start.
_MOST_BYTES_IN_PROCESS = 500_000
_ADVICE = "save the case from PowerWorld as .aux or .raw"
_UNREAD_SECTION = re.compile(r"PowerWorld \.aux DATA (\S+) has \d+ row")
_CARRIES_POWER = re.compile(r"DCTransmissionLine|VSCDCLine|MTDCRecord|LineShunt", re.IGNORECASE)
# Each column of a table, and the key of powerio's records that holds it.
_BUS_KEYS = {"voltage_min_pu": "vmin", "voltage_max_pu": "vmax", "voltage_pu": "vm"}
_BUS_KEYS |= {"angle_deg": "va", "base_kv": "base_kv", "areas": "area", "zones": "zone"}
_GENERATOR_KEYS = {"bus_ids": "bus", "in_service": "in_service", "voltage_setpoint_pu": "vg"}
_GENERATOR_KEYS |= {"p_min_mw": "pmin", "p_max_mw": "pmax", "p_mw": "pg"}
_GENERATOR_KEYS |= {"q_min_mvar": "qmin", "q_max_mvar": "qmax", "q_mvar": "qg"}
# Each of powerio's tables, and the type of object that it holds.
_OBJECTS = {"buses": "bus", "loads": "load", "shunts": "shunt", "generators": "gen"}
_OBJECTS |= {"branches": "branch"}

Record = dict[str, Any]


def read_powerworld(suffix: str, content: bytes, flow_limit: FlowLimit | None) -> Network:
    limit = flow_limit or FlowLimit.APPARENT_POWER
    if suffix == ".pwb":
        tables, messages = _parsed(content, suffix)
        return _verified_pwb(with_state_check(_network(tables, defaultdict(list), messages, limit)))
    check_lines(text := decode(content))
    rows = read_sections(text)
    tables, messages = _parsed(text.encode(), suffix)
    for table, kind in _OBJECTS.items():
        if len(rows[kind]) != len(tables[table]):
            messages.append(f"only the basic fields of the {kind.title()} rows were read")
            rows[kind] = []
    sections = [found[1] for found in map(_UNREAD_SECTION.match, messages) if found]
    if fields.line_shunts(rows):
        sections = [name for name in sections if name.lower() != "lineshunt"]
    messages = [message for message in messages if not _UNREAD_SECTION.match(message)]
    if sections:
        messages.append(f"these DATA sections were not read: {listed(sections)}")
    network = _network(tables, rows, messages, limit)
    if lost := list(filter(_CARRIES_POWER.fullmatch, sections)):
        network = dataclasses.replace(network, omissions=(_omission(network, lost),))
    return network


def _verified_pwb(network: Network) -> Network:
    """Checks a .pwb reading against its solved state, since the format has no specification."""
    outcome = outcome_of(network)
    if outcome in (Outcome.UNBALANCED, Outcome.UNRELATED):
        raise refusal(f"this .pwb file is misread, so {_ADVICE}: {network.state_check}")
    if outcome is Outcome.BALANCED:
        doubt = "its solved state balances, but cannot vouch for limits or for what is switched off"
    else:
        doubt = "this one has no solved state to show whether it was read right"
    warning = f"a .pwb file has no public specification, and {doubt}: to be sure, {_ADVICE}"
    return dataclasses.replace(network, warnings=(*network.warnings, warning))


def _omission(network: Network, sections: list[str]) -> str:
    what = f"the DATA of {listed(sections)}"
    if not has_state(network):
        return f"{what} was left out, and the file does not tell how much power it carried"
    lacking = np.round(mismatch(network).power, 2)
    return omission(what, abs(lacking.real).max(), abs(lacking.imag).max())


def _parsed(content: bytes, suffix: str) -> tuple[dict[str, Any], list[str]]:
    """Returns powerio's tables of records, and its warnings."""
    require_library("powerio")
    pace = pacer()

    def kept(record: Record) -> Record:
        pace()
        return record

    answer = json.loads(_answer(content, suffix), object_hook=kept)
    if "error" in answer:
        problem = re.sub(r"^[A-Z_.]+: ", "", answer["error"])[:_SHOWN_CHARACTERS]
        raise refusal(problem + (f"; {_ADVICE}" if suffix == ".pwb" else ""))
    return answer["case"]["value"]["data"], answer["warnings"]


def _answer(content: bytes, suffix: str) -> str:
    """powerio holds the interpreter lock, and aborts its process if it runs out of memory."""
    if len(content) <= _MOST_BYTES_IN_PROCESS:
        return worker.answer(content, suffix)
    done = run_script([worker.__file__, suffix], content)
    if done.returncode:
        first = quoted(done.stderr.decode(errors="replace").partition("\n")[0])
        raise refusal(f"powerio's process ended with status {done.returncode}: {first}")
    return done.stdout.decode()


def _network(
    tables: dict[str, Any], sections: dict[str, list[Row]], warnings: list[str], limit: FlowLimit
) -> Network:
    if len(tables["buses"]) > 1 and not tables["branches"]:
        raise refusal("no branch was found between the file's buses: is it cut short?")
    builder = NetworkBuilder(fields.base_mva(sections, tables["base_mva"]))
    builder.warnings += warnings
    made_up = {None, *tables.get("generated_uids", ())}
    for table, kind in _OBJECTS.items():
        for place, record in enumerate(tables[table]):
            record["row"] = sections[kind][place] if sections[kind] else _kept_fields(record)

    def name(record: Record) -> str:
        return (
            record.get("name") or ("" if record.get("uid") in made_up else record["uid"])
        ).strip()

    for bus in tables["buses"]:
        if bus["id"] in builder.buses:
            builder.faults.append(Fault("bus", "ids", "duplicate", bus["id"], name=name(bus)))
        flags = {"in_service": bus["kind"] != "ISOLATED", "is_reference": bus["kind"] == "REF"}
        builder.add_bus(bus["id"], names=name(bus), **flags, **_columns(bus, _BUS_KEYS))
        fields.extend_bus(builder, bus["id"], bus["row"])
    ranges = {(bus["voltage_min_pu"], bus["voltage_max_pu"]) for bus in builder.buses.values()}
    if ranges == {(0.9, 1.1)}:
        builder.warnings.append(
            "voltages are held to 0.9 to 1.1 pu, the default if a file has no limits"
        )
    _add_devices(builder, tables)
    builder.generators += [
        _columns(unit, _GENERATOR_KEYS) | {"names": name(unit), "costs": _cost(unit.get("cost"))}
        for unit in paced(tables["generators"])
    ]
    fields.voltage_controls(builder, [unit["row"] for unit in tables["generators"]])
    shunts = fields.line_shunts(sections)
    for branch in tables["branches"]:
        added, row = _add_branch(builder, branch, name(branch), limit), branch["row"]
        fields.add_line_shunts(added, row, shunts.get(row.branch_key(), []))
    builder.warnings += fields.unread_warnings(sections)
    return builder.network()


def _kept_fields(record: Record) -> Row:
    """Returns the few fields that powerio keeps, which are all that a `.pwb` file gives."""
    return Row((name.lower(), str(text).strip()) for name, text in record.get("extras", {}).items())


def _add_devices(builder: NetworkBuilder, tables: dict[str, Any]) -> None:
    def add(record: Record, kind: str, id: str, **columns: float) -> None:
        builder.bus_devices.append(
            {"bus_ids": record["bus"], "in_service": record["in_service"], "kinds": kind}
            | {"device_ids": record["row"].text(id), **columns}
        )

    for load in tables["loads"]:
        parts = fields.load_parts(complex(_number(load, "p"), _number(load, "q")), load["row"])
        add(load, "load", "LoadID ID", load_p_mw=parts[0].real, load_q_mvar=parts[0].imag)
        if load["in_service"]:
            builder.add_load(load["bus"], *parts)
            if load.get("voltage_model"):
                builder.note("loads that vary with voltage are held constant, at", load["bus"])
    for shunt in tables["shunts"]:
        mva = complex(_number(shunt, "g"), _number(shunt, "b"))
        add(shunt, "fixed_shunt", "ShuntID ID", shunt_p_mw=mva.real, shunt_q_mvar=mva.imag)
        if shunt["in_service"]:
            builder.add_shunt(shunt["bus"], mva)


def _add_branch(builder: NetworkBuilder, branch: Record, name: str, limit: FlowLimit) -> Element:
    ends, half, row = (branch["from"], branch["to"]), 0.5j * _number(branch, "b"), branch["row"]
    impedance = complex(_number(branch, "r"), _number(branch, "x"))
    pi = Pi(impedance, half, half, _number(branch, "tap") or 1.0, _number(branch, "shift"))
    kv = [builder.buses[bus]["base_kv"] for bus in ends]
    pi = fields.branch_model(pi, row, kv, builder.base_mva)
    if not pi.z:
        pi = pi._replace(z=1j * (COUPLER_REACTANCE_PU * builder.base_mva / USUAL_BASE_MVA))
        least = f"{COUPLER_REACTANCE_PU:g} pu"
        builder.note(
            f"lines with no impedance became branches of {least}", len(builder.branches) + 1
        )
    normal, short, last = (_number(branch, f"rate_{each}") for each in "abc")
    return builder.add_branch(
        ends,
        pi,
        branch["in_service"],
        names=name,
        circuit_ids=row.text("LineCircuit Circuit"),
        is_transformer=bool(branch["tap"]) or row.is_in("LineXfmr", "yes"),
        **{limit.column: normal, f"emergency_{limit.column}": max(last, 0) or max(short, 0)},
    )


def _number(record: Record, key: str) -> float:
    """Returns a field as a number. powerio writes infinity as a word, which `float` reads."""
    return float(record.get(key) or 0)


def _columns(record: Record, keys: dict[str, str]) -> dict[str, Any]:
    return {name: _number(record, key) for name, key in keys.items()}


def _cost(cost: Record | None) -> Cost:
    if cost is None:
        return Cost()
    try:
        return cost_of_row([*map(float, (cost["model"], 0, 0, cost["ncost"], *cost["coeffs"]))])
    except ValueError as error:
        raise refusal(f"a generator's cost cannot be read: {quoted(error)}") from None
