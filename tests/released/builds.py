"""Released servers, run from the repository's history on today's dependencies."""

import io
import subprocess
import tarfile

import pytest

from tests.released.releases import ROOT
from tests.servers import Server


def released_server(commit, directory, **settings):
    # It is kept, and with it the kernels that it compiles.
    home = ROOT / ".tools/releases" / commit
    if not home.exists():
        command = ["git", "archive", commit, "service", "clients/python", "cases"]
        done = subprocess.run(command, cwd=ROOT, capture_output=True)
        if done.returncode:
            pytest.skip(f"this checkout lacks the commit {commit}")
        with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
            archive.extractall(home, filter="data")
    path = f"{home / 'service'}:{home / 'clients/python'}"
    return Server(directory, env={"PYTHONPATH": path}, **settings)
