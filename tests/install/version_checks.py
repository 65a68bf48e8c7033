"""The main jobs, and each use of a dependency, for `make test-versions`.

It runs on the installed package: on the oldest Python with the lowest versions that
pyproject.toml allows, and on the newest Python.
"""

import json
import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import openpyxl
import pytest

import aropf
from aropf_client import v1
from tests.server.calls import CASE14_OBJECTIVE, OPTIMAL, load, refused
from tests.servers import Server, case_file, eventually

GRIDS = Path(__file__).parents[1] / "data/grids"
HAS_IPOPT = find_spec("cyipopt") is not None
TOKEN = "a-token-for-the-tests"


def command(*arguments, status=0):
    line = [Path(sys.executable).with_name("aropf"), *arguments]
    done = subprocess.run(line, capture_output=True, text=True, env=os.environ | {"COLUMNS": "500"})
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr * bool(status)


def test_the_package_is_the_installed_one():
    assert Path(aropf.__file__).is_relative_to(sys.prefix)


@pytest.mark.timeout(900)  # It compiles the kernels.
def test_the_demo():
    assert "24 steps: 24 optimal" in command("replay", "case300", "--steps", "24")


def test_help_and_a_wrong_flag():
    assert "--coordinator" in command("solve", "--help")
    assert "--nonsense" in command("solve", "case14", "--nonsense", status=2)


def test_a_report_and_its_plots(tmp_path):
    assert (
        json.loads(command("solve", "case14", "--json"))["objective_per_hour"] == CASE14_OBJECTIVE
    )
    command("regions", "case30", "--plot", tmp_path / "regions.png")
    assert (tmp_path / "regions.png").read_bytes().startswith(b"\x89PNG")


def test_a_day_in_excel(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "bus", "p_mw"])
    book.active.append(["2030-01-01 00:00", 14, 15])
    book.active.append(["2030-01-01 01:00", 14, 16])
    book.save(tmp_path / "day.xlsx")
    assert "2 steps: 2 optimal" in command("replay", "case14", "--snapshots", tmp_path / "day.xlsx")


@pytest.mark.skipif(not find_spec("pypowsybl"), reason="needs the extra `formats`")
@pytest.mark.parametrize("name", ["plant_cgmes.zip", "ring.uct", "opposed_transformers.aux"])
def test_the_extra_formats(name):
    assert len(aropf.read(GRIDS / name).branches) > 1


def test_ipopt_solves_or_its_absence_is_explained():
    arguments = ("solve", "case14", "--coordinator", "central")
    if HAS_IPOPT:
        assert (
            json.loads(command(*arguments, "--json"))["termination"]["reason"]
            == "TERMINATION_REASON_OPTIMAL"
        )
    else:
        assert "conda install -c conda-forge cyipopt" in command(*arguments, status=2)


def test_admm_needs_no_ipopt():
    answer = json.loads(command("solve", "case14", "--coordinator", "admm", "--json"))
    assert answer["termination"]["reason"] == "TERMINATION_REASON_OPTIMAL"


def test_a_lower_bound_by_the_relaxation():
    assert (
        json.loads(command("solve", "case300", "--certify", "--json"))["certificate"]["gap"] < 1e-4
    )


@pytest.mark.timeout(900)  # It compiles the power flow's kernels.
def test_a_secure_dispatch():
    security = aropf.Security(mode=aropf.SecurityMode.SECURE)
    solution = aropf.solve(aropf.read("case30"), options=aropf.Options(security=security))
    assert solution.security.checked_count == solution.security.contingency_count > 40


def test_a_server_from_start_to_restart(tmp_path):
    tokens = tmp_path / "tokens.toml"
    tokens.write_text(f'[[tokens]]\nname = "ems"\nrole = "admin"\ntoken = "{TOKEN}"\n')
    with Server(tmp_path, tokens_file=tokens) as server:
        client = server.client(token=TOKEN)
        client.register_network("grid", case_file("case14"))
        assert client.solve("grid").objective_per_hour == CASE14_OBJECTIVE
        with refused("INVALID_ARGUMENT", match="99"):
            client.solve("grid", load(99, 1))
        assert server.stop() == 0
    with Server(tmp_path) as server:
        client = server.client()
        [answer] = client.solve_stream("grid", [load(14, 16)])
        assert (answer.termination.reason, answer.warm_started) == (OPTIMAL, True)
        overloaded = client.solve("grid", load(14, 250), feed="study")
        assert overloaded.termination.reason == v1.TERMINATION_REASON_INFEASIBLE
        assert "<svg" in server.get("/?network=grid")
        client.delete_network("grid")
        eventually(lambda: server.metric("aropf_solves_total") is None)
        assert server.metric("aropf_upkeep_errors_total") == 0
