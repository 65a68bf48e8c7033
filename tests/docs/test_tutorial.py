"""Runs the tutorial's own code against a server, and holds it to the output on the page.

A `text` block is the output of the `python` block before it, and a `console` block is a command
with its output. In both, `...` stands for anything. The `sh` blocks install or start programs, and
of them only `aropf serve` is run.
"""

import io
import re
import shlex
import subprocess
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from tests.servers import Server

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/tutorial.md").read_text()
DECIMAL = r"-?\d+\.\d+"


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", page, re.DOTALL | re.MULTILINE)


def command(line):
    return [sys.executable, "-m", *shlex.split(line)]


def agrees(shown, printed):
    """Whether they are the same, but for one in a decimal's last digit: processors round apart."""
    parts = [re.split(DECIMAL, part) for part in shown.split("...")]
    pattern = ".*".join(f"({DECIMAL})".join(map(re.escape, texts)) for texts in parts)
    match = re.fullmatch(pattern, printed, re.DOTALL)
    return bool(match) and all(
        abs(float(ours) - float(theirs)) < 1.5 * 10.0 ** -len(ours.partition(".")[2])
        for ours, theirs in zip(re.findall(DECIMAL, shown), match.groups(), strict=True)
    )


def follow(page):
    """Yields what the page shows and what was printed, for each block that prints."""
    names, steps = {}, iter(blocks(page))
    for language, code in steps:
        if language == "python":
            with redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            following, shown = next(steps)
            assert following == "text"
            yield shown, output.getvalue()
        elif language == "console":
            line, _, shown = code.removeprefix("$ ").partition("\n")
            done = subprocess.run(command(line), stdout=subprocess.PIPE, text=True, check=False)
            assert done.returncode == ("infeasible" in shown)
            yield shown, done.stdout
    names["client"].close()


@pytest.mark.timeout(900)
def test_the_tutorial_prints_what_it_shows_on_every_run(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    [serve] = [code for _, code in blocks(PAGE) if code.startswith("aropf serve")]
    ports = {"AROPF_LISTEN": "127.0.0.1:0", "AROPF_HTTP_LISTEN": "127.0.0.1:0"}
    with Server(tmp_path, command=command(serve), env=ports) as server:
        page = PAGE.replace("127.0.0.1:50051", server.address)
        page = page.replace("127.0.0.1:9464", server.http_address)
        results = [*follow(page), *follow(page)]
        status = server.get("/?network=tutorial")
    assert len(results) == 2 * (PAGE.count("```text") + PAGE.count("```console"))
    for shown, printed in results:
        assert agrees(shown, printed), f"The page shows:\n{shown}\nThe code printed:\n{printed}"
    assert "each of 46 outages" in status and "branch 10 (bus 6 to 8)" in status
    assert (tmp_path / "aropf.sqlite").exists()


def test_only_rounding_and_dots_may_differ():
    assert agrees("a 1.25 b\n...\n", "a 1.26 b\nc\nd\n")
    assert not agrees("a 1.25 b\n", "a 1.27 b\n")
    assert not agrees("bus 8: secure\n", "bus 9: secure\n")
    assert not agrees("secure\n", "secure\nor not\n")
