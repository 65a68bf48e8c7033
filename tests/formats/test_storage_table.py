"""Storage in tables: its own, those of snapshots and of reserves, and a written case."""

from dataclasses import replace

import numpy as np
import pytest
from openpyxl import Workbook

from aropf import InputError, Reserve, power_flow, read, solve
from aropf.formats import read_contingencies, with_reserves, with_storage
from aropf.formats.equivalence import are_equivalent
from aropf.formats.export import write_case
from aropf.formats.snapshot_table import read_snapshots
from aropf.formats.solved_state import Outcome, outcome_of
from aropf.network.model import Storage
from tests.cli.running import written
from tests.solver.support import changed, optimal

CASE14 = read("case14")


def stores(text, network=CASE14):
    return with_storage(network, ("storage.csv", text.encode()))


def first(text):
    return {name: values[0] for name, values in stores(text).storage.columns()}


TWO = stores(
    "name,bus,power_mw,energy_max_mwh,energy_mwh,q_max_mvar,p_mw,q_mvar\n"
    "Bay,3,20,80,40,5,12,3\nCove,14,10,40,5,5,-6,0\n"
)


def test_each_field_is_a_column():
    row = {
        "bus_ids": 9, "names": "Bay", "in_service": 0, "charge_max_mw": 20, "discharge_max_mw": 25,
        "q_min_mvar": -4, "q_max_mvar": 5, "charge_efficiency": 0.9, "discharge_efficiency": 0.8,
        "energy_min_mwh": 3, "energy_max_mwh": 100, "energy_mwh": 40, "final_energy_min_mwh": 30,
        "final_value_per_mwh": 35, "discharge_cost_per_mwh": 2, "p_mw": -7, "q_mvar": 1,
    }  # fmt: skip
    assert first(f"{','.join(row)}\n{','.join(map(str, row.values()))}") == row


@pytest.mark.parametrize(
    "text",
    [
        "Battery,Bus,Power (MW),Energy (MWh),Round-trip efficiency,Initial SOC (%),VOM ($/MWh)\n"
        "Bay,3,20,80,81%,25,2",
        "Node;Rated power [kW];Capacity [kWh];RTE (%);State of charge;Marginal cost (€/kWh)\n"
        "Bus 3;20 000;80 000;81,0;25 %;0,002",
        "bus,max charge,max discharge,hours,charge eff,discharge eff,SOC (p.u.),VOM,Notes\n"
        "3,20,20,4,0.9,90%,0.25,2,new",
        "Our sites\nbus,Power,Capacity,Energy,Round trip,Discharge cost\n"
        ",MW,MWh,MWh,%,$/MWh\n3,20,80,20,81,2",
    ],
)
def test_headings_as_people_type_them(text):
    expected = {"bus_ids": 3, "charge_max_mw": 20, "discharge_max_mw": 20, "energy_max_mwh": 80}
    expected |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "energy_mwh": 20}
    expected |= {"discharge_cost_per_mwh": 2}
    found = first(text)
    assert {name: found[name] for name in expected} == pytest.approx(expected)


def test_a_workbooks_percent_is_a_share(tmp_path):
    book = Workbook()
    book.active.append(["Name", "Bus", "MW", "MWh", "Round-trip efficiency (%)"])
    book.active.append([7, 3.0, 20, 80, 0.81])
    book.active["E2"].number_format = "0%"
    book.save(tmp_path / "storage.xlsx")
    storage = with_storage(CASE14, tmp_path / "storage.xlsx").storage
    assert (storage.names[0], storage.charge_efficiency[0]) == ("7", pytest.approx(0.9))


def test_rows_come_after_the_networks_own_and_a_bus_may_be_named():
    network = stores("bus,mw,mwh\nMill,1,2", changed(TWO, "buses", names={4: "Mill"}))
    assert network.storage.bus_ids.tolist() == [3, 14, 5]
    assert network.storage.names.tolist() == ["Bay", "Cove", ""]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bus,mw,mwh,efficiency\n3,1,2,0.9", "'efficiency': is ambiguous: say charge, discharge"),
        ("bus,power,capacity\n3,1,2", "'capacity': is ambiguous: add its unit"),
        ("bus,mw,mwh,soc\n3,1,2,0.5", "line 2.*'soc': '0.5' is ambiguous"),
        ("bus,mw,mwh,soc (%)\n3,1,2,0.5", r"it can be 0.5% or 50%"),
        ("bus,mw,mwh,soc (%)\n3,1,2,120", "'120' is not a share"),
        ("bus,mw,mwh,rte\n3,1,2,85", "'rte': '85' is not a share from 0 to 1, or from 0% to 100%"),
        ("name,bus,mw,mwh,rte\nA,3,1,2,0", "line 2.*'A', charge_efficiency: must be a share"),
        ("bus,mw,mwh,charge_max_mw\n3,1,2,1", "gives charge_max_mw, and so does the column 'mw'"),
        ("bus,mw,hours,Energy (MWh)\n3,1,2,1", "gives energy_max_mwh, and so does .* 'hours'"),
        ("bus,mw,energy_mwh\n3,1,2", "there is no column for energy_max_mwh"),
        ("bus,power (MWh),energy_max_mwh\n3,1,2", r"'power \(MWh\)': is not name, bus"),
        ("bus,mw,mwh,standing loss\n3,1,2,0.1", "'standing loss': is not name, bus"),
        ("bus,mw,,mwh\n3,1,5,2", "column '3': has values, but no heading"),
        ("In kW and kWh\nbus,power,energy\n3,1,2", "the unit is ambiguous"),
        ("bus,mw,mwh\n31,1,2", "line 2.*'bus': there is no bus 31"),
        ("bus,mw,mwh\n3,,2", "line 2.*'mw': is empty"),
        ("bus,mw,mwh\n3,1,2\n4,-1,2", "line 3.*charge_max_mw: must not be negative"),
        ("bus,mw,mwh,energy_mwh\n3,1,2,50", "line 2.*energy_mwh: 50 is above energy_max_mwh 2"),
        ("name,bus,mw,mwh\nA,3,1,2\na,3,1,2", "line 3.*another store has the name 'a'"),
        ("name,bus,mw,mwh\nA,3,1,2\nB,3,1,2\nTotal,6,2,4", "line 4.*a row of totals"),
        ("bus,mw,mwh,Cost ($/kWh)\n3,1,2,300", "is ambiguous: say discharge cost"),
    ],
)
def test_a_bad_table_is_named(text, message):
    with pytest.raises(InputError, match=message):
        stores(text)


def snapshots(tmp_path, text, network=TWO):
    return read_snapshots(written(tmp_path / "s.csv", text), network)


@pytest.mark.parametrize(
    "text",
    [
        "time,Bay energy (kWh),battery 2 energy_mwh,Cove status,Bay final_value ($ per kWh)\n"
        "1,30000,5,0,0.04",
        "time,element,id,field,value\n1,storage,1,energy_mwh,30\n1,storage,Cove,in_service,0\n"
        "1,battery,Bay,final_value_per_mwh,40",
        "time,storage,energy_mwh,in_service,final_value_per_mwh\n1,Bay,30,,40\n1,2,,0,",
    ],
)
def test_a_table_of_snapshots_changes_storage(text, tmp_path):
    [snapshot] = snapshots(tmp_path, text)
    changes = snapshot.storage
    assert (changes.ids.tolist(), changes.in_service.tolist()) == ([1, 2], [True, False])
    assert (changes.energy_mwh.tolist(), changes.final_value_per_mwh.tolist()) == ([30, 5], [40, 0])


def test_a_stores_output_is_only_its_present_one_and_its_energy_has_no_gaps(tmp_path):
    assert snapshots(tmp_path, "time,Bay present_p_mw\n1,-4")[0].storage.p_mw == [-4]
    with pytest.raises(InputError, match=r"storage has in_service, .*present_p_mw"):
        snapshots(tmp_path, "time,storage 1 p_mw\n1,4")
    with pytest.raises(InputError, match="storage 2 'Cove', energy_mwh: is missing in snapshot 2"):
        snapshots(tmp_path, "time,Bay energy_mwh,Cove charge_max_mw\n1,4,5\n2,4,5")


def test_a_bus_or_a_generator_may_be_named_like_storage(tmp_path):
    network = changed(
        changed(CASE14, "buses", names={2: "Battery"}), "generators", names={1: "Storage 1"}
    )
    [snapshot] = snapshots(tmp_path, "time,Battery,Storage 1 in_service\n1,50,0", network)
    assert (snapshot.loads.bus_ids, snapshot.generators.ids) == ([3], [2])


def test_a_table_of_reserves_lists_storage():
    def reserves(text):
        return with_reserves(TWO, ("reserves.csv", text.encode()))

    network = reserves(
        "name,mw,generator,storage,area,max_mw\na,5,2,,,9\na,,,Cove,,\nb,6,,,1,\nc,7,,1,,"
    )
    assert network.reserves == (
        Reserve("a", None, [2], 5, storage_ids=[2]),
        Reserve("b", None, [1, 2, 3, 4, 5], 6, storage_ids=[1, 2]),
        Reserve("c", None, [], 7, storage_ids=[1]),
    )
    assert network.generators.reserve_up_max_mw.tolist() == [0, 9, 0, 0, 0]
    for text in "name,mw,storage,price\na,5,Bay,2", "name,mw,storage,price\na,5,,2\na,,Bay,":
        with pytest.raises(InputError, match=r"line 2.*storage makes no offer"):
            reserves(text)


def test_a_table_of_contingencies_cannot_trip_storage():
    with pytest.raises(InputError, match=r"line 2.*cannot act on storage"):
        read_contingencies(("c.csv", b"name,element,id\na,battery,1"), TWO)


def test_a_written_case_keeps_its_storage_and_gives_matpower_the_same_flow(tmp_path):
    network = replace(TWO, reserves=(Reserve("a", mw=1, storage_names=["Bay"]),))
    flow, path = power_flow(network), tmp_path / "case.m"
    assert any("only aropf reads the storage" in each for each in write_case(path, network))
    assert read(path).fingerprint() == network.fingerprint()
    write_case(path, network, flow)
    assert outcome_of(read(path)) == Outcome.BALANCED
    path.write_text(path.read_text().replace("mpc.aropf.", "mpc.other."))
    plain = read(path)
    assert not len(plain.storage)
    assert power_flow(plain).buses.angle_deg == pytest.approx(flow.buses.angle_deg, abs=1e-6)


def test_a_case_written_from_an_optimum_has_its_stores_output(tmp_path):
    solution = optimal(solve(TWO))
    write_case(tmp_path / "case.m", TWO, solution)
    network = read(tmp_path / "case.m")
    assert network.storage.p_mw == pytest.approx([20, 10], abs=1e-3)
    assert power_flow(network).buses.angle_deg == pytest.approx(solution.buses.angle_deg, abs=1e-4)


def test_networks_that_differ_in_their_storage_are_not_equivalent():
    assert are_equivalent(TWO, changed(TWO, "storage", p_mw=np.zeros(2)))
    assert not are_equivalent(TWO, changed(TWO, "storage", energy_max_mwh={0: 81.0}))
    assert not are_equivalent(TWO, replace(TWO, storage=Storage.from_columns()))
