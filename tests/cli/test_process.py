"""What only a real process shows: imports, pipes, signals, terminals and what is left behind."""

import json
import os
import pty
import signal
from contextlib import suppress
from importlib.metadata import version
from statistics import median

import pytest

from tests.cli.running import aropf, process
from tests.networks import SMALL_CASES
from tests.servers import eventually


def finished(*arguments, **options):
    with process(*arguments, **options) as running:
        stdout, stderr = running.communicate()
    return running.returncode, stdout, stderr


def imported(*arguments):
    _, _, log = finished(*arguments, env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"})
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


@pytest.fixture
def confined(tmp_path):
    """Options under which any file that a process leaves is in `tmp_path`."""
    environment = {"TMPDIR": str(tmp_path), "AROPF_STORE": str(tmp_path / "not-this.sqlite")}
    return {"cwd": tmp_path, "env": os.environ | environment}


def test_version():
    assert aropf("--version").stdout == f"aropf {version('aropf')}\n"


def test_help_and_a_local_solve_import_only_what_they_need():
    unused = {"grpc", "matplotlib", "sklearn", "sqlalchemy", "cyipopt"}
    assert imported("--help") & {"typer", "scipy", "numba", *unused} == {"typer"}
    # A solve clusters its buses, as a registration does. A power flow has no regions.
    assert imported("solve", "case14") & {"numba", *unused} == {"numba", "sklearn"}
    assert imported("flow", "case14") & {"numba", *unused} == {"numba"}


def test_bad_input_gives_status_2_and_one_line():
    status, stdout, stderr = finished("solve", SMALL_CASES / "bad_unknown_bus.m")
    assert (status, stdout) == (2, "")
    assert stderr == "error: line 21, branch 3, to_bus_ids: there is no bus 777\n"


def test_a_closed_pipe_ends_it_quietly():
    reader, writer = os.pipe()
    os.close(reader)
    status, _, stderr = finished("check", "case14", stdout=writer)
    os.close(writer)
    assert (status, stderr) == (141, "")


def test_progress_goes_to_the_terminal_and_never_into_the_results():
    terminal, device = pty.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with process("regions", "case14", "--json", stderr=device, env=environment) as running:
        os.close(device)
        shown = b""
        with suppress(OSError):
            while chunk := os.read(terminal, 4096):
                shown += chunk
        assert len(json.load(running.stdout)["strategies"]) == 3
    os.close(terminal)
    assert b"Finding regions" in shown


def test_a_day_of_ieee_300_is_warm_and_leaves_nothing_behind(confined, tmp_path):
    status, stdout, stderr = finished("replay", "case300", "--steps", 24, "--json", **confined)
    assert status == 0, stderr
    cold, *warm = map(json.loads, stdout.splitlines())
    assert [step["warm_started"] for step in (cold, *warm)] == [False] + [True] * 23
    assert median(step["iterations"] for step in warm) < cold["iterations"] / 2
    assert not any(tmp_path.iterdir())


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_replay_that_is_ended_takes_its_server_along(how, status, confined, tmp_path):
    def heed_ctrl_c():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    arguments = ("replay", "case14", "--steps", 10**6, "--json")
    with process(*arguments, preexec_fn=heed_ctrl_c, **confined) as running:
        assert running.stdout.readline(), running.stderr.read()
        assert any(tmp_path.iterdir())
        running.send_signal(how)
        assert "Traceback" not in running.communicate()[1]
    assert running.returncode == status
    eventually(lambda: not any(tmp_path.iterdir()))
