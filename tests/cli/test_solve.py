import csv
import dataclasses

import numpy as np
import pytest

from aropf.formats import read
from aropf.formats.export import write_case
from aropf.network.columns.costs import Costs
from aropf_client import v1
from tests.cli.running import aropf, refused, solved, written
from tests.networks import SMALL_CASES
from tests.regions.graphs import changed

with (SMALL_CASES / "expected.csv").open() as table:
    EXPECTED = list(csv.DictReader(table))


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: f"{row['file']}-{row['flow_limit']}")
def test_each_small_case_ends_as_matpower_found(row):
    arguments = (SMALL_CASES / row["file"], "--flow-limit", row["flow_limit"])
    if row["outcome"] == "refused":
        assert row["message_names"] in refused("solve", *arguments)
        assert row["message_names"] in aropf("check", *arguments, status=2).stderr
        return
    solution = solved(*arguments, status=int(row["outcome"] != "optimal"))
    assert solution["termination"]["reason"] == f"TERMINATION_REASON_{row['outcome'].upper()}"
    assert row["message_names"] in solution["termination"]["detail"]
    if row["outcome"] == "optimal":
        prices = [float(price) for price in row["bus_prices"].split()]
        assert solution["objective_per_hour"] == pytest.approx(float(row["objective"]), rel=1e-5)
        assert solution["buses"]["price_per_mwh"] == pytest.approx(prices, abs=0.01)


def test_json_has_every_field_by_its_own_name_with_defaults():
    solution = solved("case14")
    fields = {field.name for field in v1.Solution.DESCRIPTOR.fields}
    assert fields - solution.keys() <= {
        "snapshot_time",
        "finish_time",
        "security",
        "controls",
        "certificate",
    }
    assert (solution["warm_started"], solution["violations"]) == (False, [])


def test_the_report_gives_the_objective_prices_and_binding_limits():
    result = aropf("solve", "case14")
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert "objective 8081.53 per hour" in lines
    assert "14 1.0239 -14.27 41.20 36.72 4.47 0.00 0.57" in lines
    assert any(line.startswith("bus 1 voltage max 583.") for line in lines)


def test_long_tables_are_cut_unless_asked_for():
    short, full = (aropf("solve", "case118", *flag).stdout for flag in ((), ("--full",)))
    assert "of 118; --full shows all" in short
    assert short.count("\n") < 70 < 118 + 54 < full.count("\n")


def test_the_report_of_an_unservable_case_names_the_bus_and_gives_no_prices():
    report = aropf("solve", SMALL_CASES / "infeasible_load.m", status=1).stdout
    assert "INFEASIBLE" in report
    assert "bus 44 active shortfall" in " ".join(report.split())
    assert "prices" not in report


@pytest.mark.parametrize("coordinator", ["interior-point", "central", "admm"])
def test_each_coordinator(coordinator):
    solution = solved("case14", "--coordinator", coordinator, "--threads", 1)
    assert solution["coordinator"] == coordinator
    assert solution["objective_per_hour"] == pytest.approx(8081.53, rel=1e-4)


def test_strategies_run_in_the_order_given():
    solution = solved("case30", "--strategies", "wmbs, tbs-2", "--regions", 3, "--trace")
    assert [phase["strategy"] for phase in solution["phases"]] == ["wmbs", "tbs-2"]
    assert len(solution["trace"]["violation_pu"]) == solution["iterations"]


@pytest.mark.parametrize(
    ("flags", "reason"),
    [(("--max-iterations", 2), "ITERATION_LIMIT"), (("--time-limit", 1e-9), "TIME_LIMIT")],
)
def test_a_limit_ends_the_solve_with_status_1(flags, reason):
    assert solved("case118", *flags, status=1)["termination"]["reason"].endswith(reason)


def test_a_penalty_prices_the_shortfall():
    case = SMALL_CASES / "infeasible_load.m"
    solution = solved(case, "--penalty", "active_balance_per_mwh=5000", status=1)
    short = [v["amount"] for v in solution["violations"] if "ACTIVE_SHORTFALL" in v["kind"]]
    assert solution["penalty_per_hour"] == pytest.approx(5000 * sum(short), rel=1e-3)


def test_a_case_without_costs_is_offered_losses_or_a_table(tmp_path):
    case = tmp_path / "free.m"
    write_case(case, changed(read("case14"), "generators", costs=Costs.free(5)))
    assert "--objective losses" in refused("solve", case)
    assert "--objective losses" in aropf("check", case).stderr
    least = solved(case, "--objective", "losses")
    assert least["objective_per_hour"] == pytest.approx(least["losses_mw"], abs=1e-3)
    costs = written(tmp_path / "costs.csv", "generator,c1\n1,7\n2,7\n3,7\n4,7\n5,7\n")
    flat = solved(case, "--costs", costs)
    assert flat["objective_per_hour"] == pytest.approx(7 * (259 + least["losses_mw"]), rel=1e-5)


def test_results_go_to_files(tmp_path):
    tables, case, plot = tmp_path / "new" / "tables", tmp_path / "solved.m", tmp_path / "trace.svg"
    outputs = ("--csv", tables, "--solved-case", case, "--plot", plot)
    solution = solved("case30", "--strategies", "tbs,wmbs", *outputs)
    with (tables / "buses.csv").open(encoding="utf-8-sig") as file:
        prices = [float(row["price_per_mwh"]) for row in csv.DictReader(file)]
    assert prices == solution["buses"]["price_per_mwh"]
    assert read(case).generators.p_mw == pytest.approx(solution["generators"]["p_mw"])
    assert "to wmbs" in plot.read_text()


def test_names_stay_text(tmp_path):
    network, case = read("case14"), tmp_path / "$\\frac$[red].m"
    names = np.array(["[bold]A[/bold] :smile:", "\x1b[2JB", *["C"] * 12], dtype=object)
    buses = dataclasses.replace(network.buses, names=names)
    write_case(case, dataclasses.replace(network, buses=buses))
    report = aropf("solve", case, "--plot", tmp_path / "trace.png").stdout
    assert "[red]" in report
    assert "[bold]A[/bold] :smile:" in report
    assert "\x1b" not in report + refused("solve", "\x1b[2Jmissing.m")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--regions 0", "region_count"),
        ("--regions many", "--regions"),
        ("--strategies tbs,best", "'best' is not"),
        ("--strategies=", "'' is not"),
        ("--max-size-ratio nan", "max_size_ratio"),
        ("--coordinator simplex", "--coordinator"),
        ("--flow-limit heat", "--flow-limit"),
        ("--time-limit 0", "time_limit_seconds"),
        ("--max-iterations 0", "max_iterations"),
        ("--threads 99999999999", "--threads"),
        ("--extra-starts -1", "extra_starts"),
        ("--penalty heat=1", "--penalty: 'heat' is not one of"),
        ("--penalty flow_per_mvah", "needs a number"),
        ("--penalty flow_per_mvah=-1", "penalties.flow_per_mvah"),
        ("--costs missing.csv", "missing.csv"),
        ("--token-file taken.png", "--token-file: needs --server"),
        ("--server 127.0.0.1", "--server: '127.0.0.1' is not HOST:PORT"),
        ("--feed \udcff", "--feed: must be printable"),
        ("--retry-seconds nan", "--retry-seconds"),
        ("--plot trace.txt", "must end in .png"),
        ("--plot missing/trace.png", "there is no directory missing"),
        ("--plot taken.png", "it is a directory"),
        ("--csv file/tables", "is not a directory"),
        ("--solved-case solved.raw", "must end in .m"),
    ],
)
def test_a_bad_flag_is_refused_by_name(flags, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "taken.png").mkdir()
    (tmp_path / "file").touch()
    assert message in refused("solve", "case14", *flags.split())


def test_a_file_that_cannot_be_written_after_all_is_named(tmp_path):
    (tmp_path / "buses.csv").mkdir()
    assert "buses.csv: Is a directory" in refused("solve", "case14", "--csv", tmp_path)


def test_the_report_gives_the_dispatch_of_dc_lines():
    case = SMALL_CASES / "dc_line.m"
    lines = solved(case)["dc_lines"]
    row = aropf("solve", case).stdout.partition("received, MW\n")[2].splitlines()[0]
    assert row.split()[-2:] == [f"{lines['from_p_mw'][0]:.2f}", f"{-lines['to_p_mw'][0]:.2f}"]


def test_certify_reports_the_bound_and_what_is_proved():
    report = aropf("solve", "case14", "--certify").stdout
    assert "lower bound 8081.5" in report and "This is the global optimum" in report
    assert solved("case14", "--certify")["certificate"]["gap"] < 1e-5
    assert "certificate" not in solved("case14")
