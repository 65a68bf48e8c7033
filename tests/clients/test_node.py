import shutil
import subprocess
from pathlib import Path

import pytest

from tests.servers import Server

ROOT = Path(__file__).parents[2]


@pytest.mark.system
def test_the_node_example_runs(tmp_path):
    for part in ("clients/node", "proto", "cases"):
        shutil.copytree(ROOT / part, tmp_path / part, ignore=shutil.ignore_patterns("node_modules"))
    example = tmp_path / "clients/node"
    subprocess.run(["npm", "install", "--no-audit", "--no-fund"], cwd=example, check=True)
    with Server(tmp_path) as server:
        command = ["node", "example.js", server.address]
        registered, first, *streamed = subprocess.check_output(command, cwd=example).splitlines()
    assert registered == b"registered case14: 14 buses"
    assert b"OPTIMAL, 8081.5" in first
    assert [b"OPTIMAL" in line and line.endswith(b"warm") for line in streamed] == [True] * 3
