"""The two wheels in one environment, and a user's own stubs beside them."""

import re
import shutil
import subprocess
import sys
import sysconfig
from itertools import permutations, product
from pathlib import Path

import pytest

from tests.deploy.programs import ROOT, run
from tests.servers import Server

pytestmark = pytest.mark.system

PROJECTS = ("aropf", "aropf-client")
SOURCES = (
    "pyproject.toml",
    "README.md",
    "cases",
    "clients/python",
    "proto",
    "service",
    ".gitignore",
)


class Environment:
    """Empty, but for the dependencies, which it borrows from the tests' own."""

    def __init__(self, directory):
        subprocess.run([sys.executable, "-m", "venv", "--without-pip", directory], check=True)
        self.directory, self.python = directory, directory / "bin/python"
        [self._packages] = directory.glob("lib/*/site-packages")
        borrowed = self._packages / "borrowed"
        borrowed.mkdir()
        for entry in Path(sysconfig.get_path("purelib")).iterdir():
            if "aropf" not in entry.name:
                (borrowed / entry.name).symlink_to(entry)
        (self._packages / "borrowed.pth").write_text("borrowed\n")

    def pip(self, *arguments):
        run(self.python, "-E", "-m", "pip", *arguments, cwd=self.directory)

    def file_of(self, module):
        code = f"import {module}; print({module}.__file__)"
        line = [self.python, "-I", "-c", code]
        found = subprocess.run(line, capture_output=True, text=True).stdout.strip()
        assert not found or Path(found).is_relative_to(self._packages)
        return found


@pytest.fixture(scope="module")
def wheels(tmp_path_factory):
    """Built as `pip install git+URL` builds them."""
    clone, built = tmp_path_factory.mktemp("clone"), tmp_path_factory.mktemp("wheels")
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, clone / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, clone)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (("init",), ("add", "."), (*author, "commit", "--message=all")):
        run("git", *command, cwd=clone)
    urls = (f"git+{clone.as_uri()}", f"git+{clone.as_uri()}#subdirectory=clients/python")
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", f"--wheel-dir={built}", *urls)
    return {name: next(built.glob(f"{name.replace('-', '_')}-*")) for name in PROJECTS}


def test_the_wheels_come_and_go_in_any_order(wheels, tmp_path):
    environment = Environment(tmp_path)
    for coming, (leaving, staying) in product(permutations(PROJECTS), repeat=2):
        for name in coming:
            environment.pip("install", "--no-deps", "--no-compile", wheels[name])
        environment.pip("uninstall", "--yes", leaving)
        assert environment.file_of("aropf_client.client")
        assert bool(environment.file_of("aropf.cli")) == (staying == "aropf")
        environment.pip("uninstall", "--yes", staying)
        assert not environment.file_of("aropf_client.client")


def test_the_manuals_recipe_for_stubs_works_beside_the_installed_package(wheels, tmp_path):
    environment, project = Environment(tmp_path / "venv"), tmp_path / "project"
    environment.pip("install", "--no-deps", "--no-compile", *wheels.values())
    shutil.copytree(ROOT / "proto", project / "proto")
    shutil.copytree(ROOT / "cases", project / "cases")
    section = (ROOT / "docs/install.md").read_text().partition("## Your own stubs")[2]
    commands, program = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)[:2]
    with Server(tmp_path) as server:
        program = program.replace("127.0.0.1:50051", server.address)
        # The installed packages must go on working in the same process.
        also = "import aropf, aropf_client; print(len(aropf.read('case14').buses))"
        (project / "check.py").write_text(program + also)
        path = {"PATH": f"{environment.directory}/bin:/usr/bin:/bin"}
        output = run("bash", "-ec", commands, cwd=project, env=path)
    assert output.split() == ["8081.5", "14"]
