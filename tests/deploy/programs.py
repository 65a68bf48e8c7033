"""The real programs around a deployment, on loopback."""

import json
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.postgres import free_port, is_listening
from tests.servers import eventually

ROOT = Path(__file__).parents[2]
CHART = ROOT / "helm" / "aropf"


def program(name):
    """From beside this Python, from what `make test-system` installs, or from the system."""
    folders = (Path(sys.executable).parent, ROOT / ".tools/programs/bin", None, "/usr/sbin")
    found = next(filter(None, (shutil.which(name, path=folder) for folder in folders)), None)
    assert found, f"{name} is missing: see `make test-system` and .ci/install-system-packages"
    return found


def run(name, *arguments, **options):
    """Its output; it must succeed."""
    done = subprocess.run([program(name), *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
    return done.stdout


@contextmanager
def listening(port, log_path, name, *arguments):
    """A program that runs until the block ends."""
    with log_path.open("w") as log:
        process = subprocess.Popen([program(name), *arguments], stdout=log, stderr=log)
    try:
        eventually(lambda: process.poll() is not None or is_listening(port), 120)
        assert process.poll() is None, log_path.read_text()
        yield f"127.0.0.1:{port}"
    finally:
        process.kill()
        process.wait()


def load_yaml(text):
    """Every document in the text."""
    import yaml

    return [document for document in yaml.safe_load_all(text) if document]


def envoy(directory, replica_addresses, configuration=CHART / "files/envoy.yaml"):
    """`with envoy(...) as address`. Only the configuration's addresses are changed."""
    [settings], port = load_yaml(configuration.read_text()), free_port()
    [listener], [cluster] = (settings["static_resources"][k] for k in ("listeners", "clusters"))
    listener.update(_endpoint(f"127.0.0.1:{port}"))
    endpoints = [{"endpoint": _endpoint(address)} for address in replica_addresses]
    cluster["load_assignment"]["endpoints"] = [{"lb_endpoints": endpoints}]
    path = Path(directory, "envoy.json")
    path.write_text(json.dumps(settings))
    flags = ("--config-path", path, "--concurrency", "1", "--disable-hot-restart")
    return listening(port, path.with_suffix(".log"), "envoy", *flags)


def nginx(directory, server_address):
    """`with nginx(...) as address`, with its stock buffers."""
    port, path = free_port(), Path(directory, "nginx.conf")
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    folders = "".join(f"{kind}_temp_path {directory}/{kind};" for kind in kinds)
    site = f"listen 127.0.0.1:{port} http2; location / {{ grpc_pass {server_address}; }}"
    path.write_text(
        f"daemon off; master_process off; pid {directory}/nginx.pid; events {{}}"
        f"http {{ access_log off; {folders} server {{ {site} }} }}"
    )
    return listening(port, path.with_suffix(".log"), "nginx", "-e", "stderr", "-c", path)


def _endpoint(address):
    host, port = address.split(":")
    return {"address": {"socket_address": {"address": host, "port_value": int(port)}}}
