import pytest

from aropf.formats.export import write_case
from tests.cli.running import aropf, json_lines, refused, solved, written
from tests.regions.graphs import path, shaped

HALVES = "Bus;Region\n" + "".join(f"{n};{'north' if n <= 5 else 'south'}\n" for n in range(1, 15))


def strategies(*arguments):
    [printed] = json_lines("regions", *arguments)
    return {s["name"]: [r["bus_ids"] for r in s["regions"]] for s in printed["strategies"]}


def test_json_lists_the_buses_of_each_region():
    found = strategies("case14")
    assert list(found) == ["tbs", "mbs", "wmbs"]
    assert found["tbs"] == [[1, 2, 3, 4, 5], [6, 12, 13, 14], [7, 8, 9], [10, 11]]


def test_only_the_named_strategies_are_shown_in_their_order():
    found = strategies("case30", "--strategies", "areas,tbs", "--regions", 2)
    assert [(name, len(regions)) for name, regions in found.items()] == [("areas", 3), ("tbs", 2)]


def test_the_report_compares_sizes_tie_lines_and_cut_weight(tmp_path):
    plot = tmp_path / "regions.svg"
    report = " ".join(aropf("regions", "case14", "--plot", plot).stdout.split())
    assert "tbs 4 2 to 5 1.43 6 29.5 yes" in report
    assert "6 12-14" in report
    assert "tbs: 4 regions, 6 tie lines" in plot.read_text()


def test_a_balance_that_cannot_be_met_is_warned_of(tmp_path):
    write_case(tmp_path / "star.m", shaped(20, [(1, leaf) for leaf in range(2, 21)]))
    warnings = aropf("regions", tmp_path / "star.m").stderr
    assert "tbs: no connected regions of at most 7 buses" in warnings


def test_manual_regions_come_from_a_table_and_are_used_by_a_solve(tmp_path):
    flag = ("--manual", written(tmp_path / "halves.csv", HALVES))
    assert strategies("case14", *flag)["halves"] == [[1, 2, 3, 4, 5], list(range(6, 15))]
    assert [phase["strategy"] for phase in solved("case14", *flag)["phases"]] == ["halves"]


def test_printed_regions_read_back_as_manual_ones(tmp_path):
    printed = aropf("regions", "case30", "--regions", 2, "--json").stdout
    saved = written(tmp_path / "saved.json", printed)
    assert aropf("regions", "case30", "--manual", saved, "--json").stdout == printed


def test_meters_come_from_a_table(tmp_path):
    write_case(tmp_path / "line.m", shaped(20, path(1, 20)))
    rows = "".join(f"Flow;{row};{'9,5' if row == 7 else ''}\n" for row in range(1, 20))
    meters = written(tmp_path / "meters.csv", f"kind;id;standard_deviation_mw\n;;MW\n{rows}")
    found = strategies(tmp_path / "line.m", "--regions", 2, "--meters", meters)
    assert [len(found[name][0]) for name in ("mbs", "wmbs")] == [10, 7]


@pytest.mark.parametrize(
    ("flag", "name", "text", "message"),
    [
        ("--meters", "m.csv", "kind,id\nvoltage,1\n", "line 2, --meters: the kind 'voltage'"),
        ("--meters", "m.csv", "kind,id\nflow,1.5\n", "'1.5' is not an id"),
        ("--meters", "m.csv", "kind,id\nflow,21\n", "there is no branch 21"),
        ("--meters", "m.csv", "a,b\n1,2\n", "columns named kind and id"),
        ("--manual", "r.csv", HALVES + "5;south\n", "bus 5, manual.regions: is listed 2 times"),
        ("--manual", "r.csv", "bus,region\n1,a\n", "bus 14, manual.regions: is in no region"),
        ("--manual", "r.csv", "bus,region\n1,\n", "line 2, --manual r.csv: the region is empty"),
        ("--manual", "r.json", '{"strategies": [', "--manual r.json: Expecting value"),
        ("--manual", "r.json", "[[1, 2]]", "must have the form"),
        ("--manual", "r.json", '{"strategies": []}', "must have the form"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(flag, name, text, message, tmp_path):
    assert message in refused("regions", "case14", flag, written(tmp_path / name, text))


def test_headings_of_a_table_of_regions_may_be_spelt_freely(tmp_path):
    rows = "".join(f"{bus};{bus // 8}\n" for bus in range(1, 15))
    table = written(tmp_path / "own.csv", f"Bus ID;Region_id\n{rows}")
    [printed] = json_lines("regions", "case14", "--manual", table, "--strategies", "own")
    assert printed["strategies"][0]["regions"][0]["bus_ids"] == [1, 2, 3, 4, 5, 6, 7]


def test_labels_that_differ_in_case_or_unicode_form_are_one_region(tmp_path):
    labels = ["Süd", "SÜD", "su\u0308d", "Süd ", "Ｓüd", *["Nord Ost"] * 8, "nord\xa0ost"]
    rows = "".join(f"{bus},{label}\n" for bus, label in enumerate(labels, 1))
    table = written(tmp_path / "own.csv", f"bus,region\n{rows}")
    assert strategies("case14", "--manual", table)["own"] == [[1, 2, 3, 4, 5], list(range(6, 15))]
