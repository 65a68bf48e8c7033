"""Reserves, hubs and ramp rates from tables, and MATPOWER's field of reserves."""

from dataclasses import replace

import numpy as np
import pytest

from aropf import Hub, InputError, Interface, LimitKind, Reserve, read, solve
from aropf.formats import parse, read_hubs, read_interfaces, with_reserves
from aropf.formats.export import write_case
from aropf.formats.snapshot_table import read_snapshots
from tests.cli.running import written
from tests.networks import matpower_path
from tests.solver.market.test_price_caps import shadow_prices
from tests.solver.support import changed, optimal

EXAMPLE = matpower_path("case30").parents[1] / "lib/t/t_case30_userfcns.m"
CASE30 = changed(
    read("case30"),
    "generators",
    names=np.array(["Ash", "Birch", "Cedar", "Elm", "Fir", "Oak"], dtype=object),
    ramp_mw_per_minute=np.arange(1.0, 7.0),
)


def example(*edits):
    return parse("case.m", EXAMPLE.read_bytes() + "\n".join(edits).encode(), case_reserves=True)


def reserves(text, network=CASE30):
    return with_reserves(network, ("reserves.csv", text.encode()))


def test_matpowers_example_gives_its_published_reserves_and_prices():
    solution = optimal(solve(example()))
    held = solution.generators.reserve_up_mw
    assert held == pytest.approx([25, 15, 0, 0, 19.3906, 0.6094], abs=2e-3)
    assert solution.reserve_cost_per_hour == pytest.approx(177.8047, abs=2e-3)
    assert solution.reserves.price_per_mwh == pytest.approx([2, 3.5], abs=1e-3)
    shadows = shadow_prices(solution)
    assert shadows[LimitKind.P_MAX, 5] == pytest.approx(0.5, abs=1e-3)
    assert shadows[LimitKind.RESERVE_UP_MAX, 1] == pytest.approx(0.1, abs=1e-3)


def test_matpowers_offers_may_skip_the_units_in_no_zone_and_are_within_ramp_10():
    skipped = "mpc.reserves.cost = [1.9; 2; 3; 4; 5.5];", "mpc.reserves.qty = [25; 25; 25; 25; 25];"
    solution = optimal(solve(example("mpc.reserves.zones(:, 5) = 0;", *skipped)))
    assert solution.generators.reserve_up_mw == pytest.approx([25, 15, 0, 0, 0, 20], abs=2e-3)
    network = example("mpc.reserves.qty = [];", "mpc.gen(1, 18) = 25;")
    assert network.generators.reserve_up_max_mw.tolist() == [25, *[np.inf] * 5]


def test_matpowers_reserves_are_read_only_when_asked_and_then_must_be_whole():
    unasked = read(EXAMPLE)
    assert not unasked.reserves and any("'reserves'" in each for each in unasked.warnings)
    with pytest.raises(InputError, match="reserves: `cost` needs a value for each generator"):
        example("mpc.reserves.cost = [1; 2];")
    with pytest.raises(InputError, match="reserves: needs `zones`"):
        example("mpc.reserves.req = 60;")


def test_a_table_gives_requirements_members_offers_and_steps():
    network = reserves(
        "Name,Direction,MW,Generator,Area,Max MW,Minutes,Price,Shortage MW,Shortage price\n"
        "spin,Up,40,,,25,10,2,10,100\n"
        "spin,,,,,,,,,500\n"
        "East,up,9,Fir,,,,,,\n"
        "east ,,,6,,,,,,\n"
        "falling,downward,30,,1,7,,0.5,,\n"
    )
    assert network.reserves == (
        Reserve("spin", "up", (), 40, [(10, 100), (np.inf, 500)]),
        Reserve("East", "up", [5, 6], 9),
        Reserve("falling", "down", [1, 2], 30),
    )
    units = network.generators
    assert units.reserve_up_max_mw.tolist() == [10, 20, 25, 25, 25, 25]
    assert units.reserve_up_price_per_mwh.tolist() == [2] * 6
    assert units.reserve_down_max_mw.tolist() == [7, 7, 0, 0, 0, 0]
    assert units.reserve_down_price_per_mwh.tolist() == [0.5, 0.5, 0, 0, 0, 0]


def test_a_step_that_is_filled_down_beside_the_generators_counts_once():
    network = reserves("name;mw;generator;shortage_mw;shortage_price\na;4,5;1;2;90\na;4,5;2;2;90\n")
    assert network.reserves == (Reserve("a", None, [1, 2], 4.5, [(2, 90)]),)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,mw,generator\na,5,Pine", "line 2.*no generator has the name 'Pine'"),
        ("name,mw,area\na,5,9", "line 2.*there is no generator in area 9"),
        ("name,mw,area,generator\na,5,1,1", "a generator or an area, and not both"),
        ("name,mw\na,5\na,6", "line 3.*mw is 6.0, but 5.0 on an earlier row"),
        ("name,mw,direction\na,5,left", "must be up or down, not 'left'"),
        ("name,mw,price\na,5,1\nb,5,2", "line 3.*'Ash' has another reserve_up_price_per_mwh"),
        ("name,mw,max_mw\na,5,-1", "line 2.*max_mw must not be negative"),
        ("name,mw,shortage_mw\na,5,1", "shortage_mw needs its shortage_price_per_mwh"),
        ("name,mw,shortage_mw,shortage_price\na,5,1,90\na,,1,80", "'a', shortage.*out of order"),
        ("name,mw,ramp\na,5,1", "is not name, direction, mw"),
        ("name,mw,generator\na,,1", "'a', mw: is required"),
        ("name,mw\na,5\nb,6.5\nTotal,11.5", "line 4.*a row of totals"),
    ],
)
def test_a_bad_table_of_reserves_is_named(text, message):
    with pytest.raises(InputError, match=message):
        reserves(text)


def test_a_table_of_hubs():
    def hubs(text):
        return read_hubs(("hubs.csv", text.encode()), CASE30)

    listed = hubs("Hub,Bus,Weight\nNorth,1,0.25\nSouth,Bus 30,\nnorth,2,0.75\n")
    assert listed == (Hub("North", [1, 2], [0.25, 0.75]), Hub("South", [30]))
    with pytest.raises(InputError, match=r"line 3.*a weight on every row of a hub, or on none"):
        hubs("name,bus,weight\na,1,1\na,2,\n")
    with pytest.raises(InputError, match=r"line 2.*there is no bus 31"):
        hubs("name,bus\na,31\n")
    with pytest.raises(InputError, match="lists bus 1 more than once"):
        hubs("name,bus\na,1\na,1\n")


def test_a_table_of_snapshots_changes_requirements_offers_and_caps(tmp_path):
    network = reserves("name,mw\narea 1,5\nspin,7")
    ties = read_interfaces(("i.csv", b"name,branch,max_mw,price_cap\ntie,1,50,900"), network)
    assert ties == (Interface("tie", [1], max_mw=50, price_cap_per_mvah=900),)
    headings = "area 1,reserve spin (kW),Elm reserve_up_max_mw,branch 3 price_cap_per_mvah"
    text = f"time,{headings},interface tie price_cap_per_mvah\n2026-01-01 00:00,6,8000,3,70,80\n"
    [snapshot] = read_snapshots(
        written(tmp_path / "s.csv", text), replace(network, interfaces=ties)
    )
    assert snapshot.reserves == (Reserve("area 1", mw=6), Reserve("spin", mw=8))
    assert (snapshot.generators.ids, snapshot.generators.reserve_up_max_mw) == ([4], [3])
    assert snapshot.branches.price_cap_per_mvah == [70]
    assert snapshot.interfaces == (Interface("tie", price_cap_per_mvah=80),)


@pytest.mark.parametrize(
    ("heading", "up", "down"),
    [
        ("generator 2 ramp_mw_per_minute", 0.5, 0.5),
        ("Birch ramp rate (MW/min)", 0.5, 0.5),
        ("gen 2 ramp_up_mw_per_minute", 0.5, 2),
        ("gen 2 down_mw_per_minute", 2, 0.5),
        ("generator 2 ramp up (kW/min)", 0.0005, 2),
    ],
)
def test_a_rate_beside_a_present_output_sets_a_ramp_over_the_time_between_rows(
    heading, up, down, tmp_path
):
    rows = "".join(f"2026-01-01 00:{minute},40,0.5\n" for minute in ("00", "15", "20"))
    path = written(tmp_path / "s.csv", f"time,generator 2 present_p_mw,{heading}\n{rows}")
    snapshots = read_snapshots(path, CASE30)
    assert [each.interval_minutes for each in snapshots] == [15, 15, 5]
    assert [column.tolist() for column in list(vars(snapshots[0].ramps).values())[:4]] == [
        [2], [40], [up], [down]
    ]  # fmt: skip
    assert optimal(solve(CASE30, snapshots[2])).generators.p_mw[1] == pytest.approx(
        40 + 5 * up, abs=1e-3
    )


@pytest.mark.parametrize("heading", ["generator 2 ramp (MW)", "generator 2 ramp (MW/h)"])
def test_a_rate_in_another_unit_is_refused(heading, tmp_path):
    with pytest.raises(InputError, match="ramp_mw_per_minute"):
        read_snapshots(written(tmp_path / "s.csv", f"time,{heading}\n2026-01-01,5\n"), CASE30)


def test_a_requirement_named_total_that_is_not_the_columns_sum_is_one():
    assert reserves("name,mw\na,5\nb,6\nTotal,20").reserves[-1].mw == 20


def test_a_written_case_keeps_them_all(tmp_path):
    network = reserves("name,mw,generator,max_mw,shortage_price\nspin 'é',5,Fir,9,100")
    network = changed(network, "branches", price_cap_per_mvah={0: 50.0, 1: np.inf})
    ties = Interface("a", [1], max_mw=50), Interface("b", [2], max_mw=50, price_cap_per_mvah=9)
    network = replace(network, hubs=(Hub("north", [1, 2], [1, 3]),), interfaces=ties)
    write_case(tmp_path / "case.m", network)
    assert read(tmp_path / "case.m").fingerprint() == network.fingerprint()
