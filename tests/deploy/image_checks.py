"""Builds the image with buildah, and runs it. Too slow for CI: only `make test-image` runs this.

It needs root, buildah, debootstrap and qemu-user-static, but no engine and no registry of images.
"""

import json
import shutil
import ssl
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.deploy.programs import ROOT, program, run
from tests.postgres import free_port
from tests.server.calls import CASE14_OBJECTIVE
from tests.servers import Server

pytestmark = [pytest.mark.system, pytest.mark.timeout(3600)]

# In a mount namespace of its own, the root becomes read-only, with fresh volumes.
_ENTER = """set -e
root=$1; shift
mount --bind -o ro "$root" "$root"
mount -t proc proc "$root/proc"
mount --rbind /dev "$root/dev"
mount -t tmpfs -o mode=1777 tmp "$root/tmp"
mount -t tmpfs -o "$(stat -c uid=%u,gid=%g,mode=%a "$root/data")" data "$root/data"
exec chroot "$@"
"""


class Image:
    def __init__(self, directory):
        self._storage = [f"--root={directory}/root", f"--runroot={directory}/run"]
        self._directory = directory

    def buildah(self, *arguments):
        return run("buildah", "--storage-driver=vfs", *self._storage, *arguments).strip()

    def make_base(self):
        container = self.buildah("from", "scratch")
        root = Path(self.buildah("mount", container))
        run("debootstrap", "--variant=minbase", "trixie", root)
        # pip trusts what this machine trusts, which matters behind a proxy.
        shutil.copy(ssl.get_default_verify_paths().cafile, root / "etc/authorities.pem")
        (root / "etc/pip.conf").write_text("[global]\ncert = /etc/authorities.pem\n")
        self.buildah("commit", "--rm", container, "base")

    def build(self, *flags):
        flags += ("--isolation=chroot", "--format=docker", "--build-arg=BASE=localhost/base")
        self.buildah("build", *flags, "--tag=aropf", ROOT)
        self.config = json.loads(self.buildah("inspect", "aropf"))["Docker"]["config"]
        self.root = Path(self.buildah("mount", self.buildah("from", "aropf")))

    def command(self, *arguments, **variables):
        """As an engine runs it with --read-only: the image's user, folder and variables."""
        enter = [program("unshare"), "--mount", "sh", "-c", _ENTER, "sh", self.root]
        user = [f"--userspec={self.config['User']}", self.root]
        given = [f"{name}={value}" for name, value in variables.items()]
        environment = ["-i", f"--chdir={self.config['WorkingDir']}", *self.config["Env"], *given]
        return [*enter, *user, "/usr/bin/env", *environment, *arguments]

    def output(self, *arguments, **variables):
        return run(*self.command(*arguments, **variables))

    @contextmanager
    def serving(self, directory, **variables):
        command = self.config["Entrypoint"] + self.config["Cmd"]
        started = time.monotonic()
        with Server(directory, command=self.command(*command, **variables)) as server:
            print(f"ready after {time.monotonic() - started:.1f} s")
            yield server


@pytest.fixture(scope="module")
def image(tmp_path_factory):
    directory = tmp_path_factory.mktemp("image")
    try:
        image = Image(directory)
        image.make_base()
        image.build()
        yield image
    finally:
        shutil.rmtree(directory)


def test_it_runs_as_a_user_on_debians_ipopt(image):
    assert image.output("id", "--user").strip() != "0"
    packages = json.loads(image.output("pip", "list", "--format=json"))
    assert [p["name"] for p in packages if "ipopt" in p["name"]] == ["cyipopt"]
    assert "No broken requirements" in image.output("pip", "check")
    assert not (image.root / "usr/bin/gcc").exists()


@pytest.mark.parametrize("coordinator", ["interior-point", "central", "admm"])
def test_each_coordinator_replays(image, coordinator):
    flags = ("--steps=3", "--json", f"--coordinator={coordinator}")
    answers = map(json.loads, image.output("aropf", "replay", "case30", *flags).splitlines())
    outcomes = [(answer["termination"]["reason"], answer["coordinator"]) for answer in answers]
    assert outcomes == [("TERMINATION_REASON_OPTIMAL", coordinator)] * 3


@pytest.mark.parametrize("hidden_features", ["", "-AVX2,-FMA"])
def test_a_start_compiles_nothing_and_turns_healthy(image, tmp_path, hidden_features):
    variables = {
        "AROPF_LISTEN": "127.0.0.1:0",
        "AROPF_HTTP_LISTEN": f"127.0.0.1:{free_port()}",
        "GLIBC_TUNABLES": f"glibc.cpu.hwcaps={hidden_features}",
    }
    health_check = image.command(*image.config["Healthcheck"]["Test"][1:], **variables)
    assert subprocess.run(health_check, capture_output=True).returncode == 1
    with image.serving(tmp_path, **variables) as server:
        assert subprocess.run(health_check).returncode == 0
        image.output("aropf", "replay", "case300", f"--server={server.address}")
        assert "case300" in server.get("/")
        assert "compiling" not in server.log_path.read_text()
        assert server.stop() == 0


def test_a_dask_worker_finds_the_compiled_kernels(image):
    check = (
        "from numba.core.event import install_recorder\n"
        "from aropf.powerflow.checker import warm_up\n"
        "with install_recorder('numba:compile') as events: warm_up()\n"
        "import os; print('compiled', len(events.buffer), flush=True); os._exit(0)"
    )
    flags = ("--no-nanny", "--no-dashboard", "--host=127.0.0.1", "--preload=/tmp/check.py")
    script = f'echo "$0" > /tmp/check.py; dask worker 127.0.0.1:{free_port()} {" ".join(flags)}'
    assert image.output("sh", "-c", script, check).splitlines()[-1] == "compiled 0"


@pytest.mark.parametrize(("cpu", "level"), [("Nehalem", "generic"), ("Haswell", "x86-64-v3")])
def test_the_kernels_run_on_an_older_cpu(image, cpu, level):
    """An emulator traps every instruction that the CPU lacks."""
    shutil.copy(program("qemu-x86_64-static"), image.root / "qemu")
    script = f"""
        /qemu -cpu {cpu} /usr/bin/ld.so --help | grep -c 'x86-64-v3 (supported'
        export NPY_DISABLE_CPU_FEATURES=X86_V3  # QEMU 7 crashes in numpy's sort for AVX2.
        export NUMBA_CACHE_DIR=/tmp/kernels && cp -r /opt/aropf/kernels /tmp
        /qemu -cpu {cpu} /opt/aropf/bin/python -m aropf solve case14 --json
    """
    output = image.output("sh", "-c", script, NUMBA_CPU_NAME=level, NUMBA_CPU_FEATURES="")
    has_v3, answer = output.splitlines()
    assert (has_v3 == "1") == (level == "x86-64-v3")
    assert json.loads(answer)["objective_per_hour"] == CASE14_OBJECTIVE
