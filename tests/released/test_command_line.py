"""The released flags, variables, exit statuses, JSON keys, CSV columns and chart values."""

import json
import os
import signal
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from aropf.cli.app import app
from tests.released.surface import ROOT, chart_values, flags, key_paths, listed, missing

COMMAND = [sys.executable, "-m", "aropf"]


@pytest.fixture(autouse=True)
def at_the_top(monkeypatch):
    monkeypatch.chdir(ROOT)


def run(line, *more):
    return CliRunner().invoke(app, [*line.split()[1:], *more], catch_exceptions=False)


def json_keys(line):
    return sorted(key_paths(json.loads(run(line).stdout)))


def csv_columns(directory):
    run("aropf solve tests/data/cases/dc_line.m --csv", str(directory))
    return {
        path.name: path.read_text("utf-8-sig").splitlines()[0].split(",")
        for path in sorted(directory.iterdir())
    }


def test_each_flag_keeps_its_variable_default_and_choices():
    present = flags()
    # The file's format now chooses this one, which the next test holds to the released default.
    gone = missing(listed("flags"), present)
    assert [
        each for each in gone if not each.endswith("--flow-limit: default apparent_power")
    ] == []
    commands = {tuple(flag.split()[:2]) for flag in listed("flags")}
    required = {flag for flag, facts in present.items() if "optional" not in facts}
    assert {flag for flag in required if tuple(flag.split()[:2]) in commands} <= set(
        listed("flags")
    )


def test_a_matpower_rating_is_still_one_of_apparent_power_by_default():
    def objective(*flags):
        return json.loads(run("aropf solve case30 --json", *flags).stdout)["objective_per_hour"]

    apparent, active = (
        objective("--flow-limit", f"{kind}_power") for kind in ("apparent", "active")
    )
    assert objective() == apparent != active


@pytest.mark.parametrize(("line", "status"), listed("exit_statuses").items())
def test_exit_status(line, status):
    assert run(line).exit_code == status


def test_a_closed_pipe_is_141():
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "wb") as closed:
        assert subprocess.run([*COMMAND, "check", "case14"], stdout=closed).returncode == 141


def test_ctrl_c_is_130(server):
    replay = ["replay", "case14", "--steps", "100000", "--json", "--server", server.address]
    with subprocess.Popen(
        [*COMMAND, *replay],
        stdout=subprocess.PIPE,
        # A shell's background job inherits a SIGINT that is ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        first = json.loads(process.stdout.readline())
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert process.returncode == 130
    assert first["termination"]["reason"] == "TERMINATION_REASON_OPTIMAL"


def test_json_keeps_its_keys_and_their_types():
    released = listed("json_keys")
    assert missing(released, {line: json_keys(line) for line in released}) == []


def test_result_tables_keep_their_columns_in_order(tmp_path):
    released, present = listed("csv_columns"), csv_columns(tmp_path)
    assert {name: present[name][: len(released[name])] for name in released} == released


def test_the_chart_takes_each_value():
    assert missing(listed("chart_values"), chart_values()) == []
