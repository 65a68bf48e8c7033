"""The command line, in this process and as a process of its own."""

import json
import subprocess
import sys

from typer.testing import CliRunner

from aropf.cli.app import app

COMMAND = (sys.executable, "-m", "aropf")


def aropf(*arguments, status=0):
    """Any exception that the command lets through fails the test."""
    result = CliRunner().invoke(app, [str(each) for each in arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def json_lines(*arguments, status=0):
    lines = aropf(*arguments, "--json", status=status).stdout.splitlines()
    return [json.loads(line) for line in lines]


def solved(*arguments, status=0):
    [solution] = json_lines("solve", *arguments, status=status)
    return solution


def refused(*arguments):
    """What it says on stderr."""
    result = aropf(*arguments, status=2)
    assert result.stdout == ""
    return result.stderr


def process(*arguments, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([*COMMAND, *map(str, arguments)], text=True, **streams | options)


def written(path, text):
    path.write_text(text, encoding="utf-8")
    return path
