"""The server and Envoy, started with the arguments, variables and files that the chart renders."""

import subprocess
import sys
import urllib.error
from pathlib import Path

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc

from aropf_client import Client
from tests.deploy.chart import Pod, render
from tests.deploy.programs import ROOT, envoy, run
from tests.postgres import Postgres
from tests.server.calls import CASE14_OBJECTIVE, refused
from tests.servers import case_file

pytestmark = pytest.mark.system

TOKEN = "a-token-for-the-tests"
TOKENS = {"tokens.toml": f'[[tokens]]\nname = "ems"\nrole = "admin"\ntoken = "{TOKEN}"\n'}


class Certificate:
    """Self-signed, as in the operator's manual."""

    def __init__(self, path):
        self.file, self.key_file = path.with_suffix(".pem"), path.with_suffix(".key")
        run(
            *f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes "
            f"-subj /CN={path.name} -addext subjectAltName=DNS:aropf.grid.svc,IP:127.0.0.1".split(),
            *("-keyout", self.key_file, "-out", self.file),
        )
        self.pem = self.file.read_text()
        self.secret = {
            "tls.crt": self.pem,
            "tls.key": self.key_file.read_text(),
            "ca.crt": self.pem,
        }


def solves(address, **options):
    with Client(address, **options) as client:
        client.register_network("north", case_file("case14"))
        return client.solve("north").objective_per_hour == CASE14_OBJECTIVE


def test_an_open_pod_on_sqlite(tmp_path):
    values = "tls.enabled=false,tokens.enabled=false,allowInsecure=true,settings.queueSize=7"
    with Pod(render(values), "aropf", tmp_path, {}).server() as server:
        with grpc.insecure_channel(server.address) as channel:
            health = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest())
        assert health.status == health.SERVING
        assert solves(server.address)
        assert server.metric("aropf_queue_capacity") == 7
    assert (tmp_path / "data/aropf.sqlite").exists()


def test_the_default_pod(tmp_path):
    certificate = Certificate(tmp_path / "server")
    secrets = {"aropf-tls": certificate.secret, "aropf-tokens": TOKENS}
    pod = Pod(render(), "aropf", tmp_path, secrets)
    with pod.server() as server:
        for probe in ("startupProbe", "readinessProbe", "livenessProbe"):
            assert server.get(pod.container[probe]["httpGet"]["path"]) == "ok\n"
        with pytest.raises(urllib.error.HTTPError, match="403"):
            server.get("/")
        with refused("UNAUTHENTICATED"):
            solves(server.address, ca_file=certificate.file)
        assert solves(server.address, ca_file=certificate.file, token=TOKEN)


def test_mutual_tls_through_envoy_to_postgres_and_a_new_certificate(tmp_path):
    old, new, ems = (Certificate(tmp_path / name) for name in ("old", "new", "ems"))
    identity = {"cert_file": ems.file, "key_file": ems.key_file, "token": TOKEN}
    with Postgres() as postgres:
        objects = render(
            f"store.postgres.url={postgres.new_store()['store']}",
            "store.postgres.passwordSecretName=db,tls.clientCaSecretName=clients",
            "replicaCount=2,envoy.enabled=true",
        )
        secrets = {
            "aropf-tls": old.secret,
            "aropf-tokens": TOKENS,
            # Envoy shows the replicas their own certificate.
            "clients": {"ca.crt": ems.pem + old.pem + new.pem},
            "db": {"password": postgres.password},
        }
        pods = [Pod(objects, name, tmp_path / name, secrets) for name in ("aropf", "aropf-envoy")]
        configuration = Path(pods[1].local(pods[1].container["args"][1]))
        run("envoy", "--mode", "validate", "--config-path", configuration)
        with pods[0].server() as server, envoy(tmp_path, [server.address], configuration) as front:
            assert solves(front, ca_file=old.file, **identity)
            with refused("UNAVAILABLE"):
                solves(front, ca_file=old.file, token=TOKEN, retry_seconds=0)
            for pod in pods:
                pod.mount(secrets | {"aropf-tls": new.secret})
            assert solves(front, ca_file=new.file, **identity)


@pytest.mark.parametrize("hosts", [["[::1]"], ["127.0.0.1", "[::1]"]], ids=["IPv6 alone", "both"])
def test_probes_and_calls_reach_the_pods_on_either_ip_family(tmp_path, hosts):
    apart = ("unshare", "--net", "--map-root-user")
    if subprocess.run([*apart, "true"]).returncode:
        pytest.skip("this machine allows no network namespace")
    output = run(
        *apart, sys.executable, "-m", "tests.deploy.ip_families", tmp_path, *hosts, cwd=ROOT
    )
    assert output.splitlines() == [f"{host} 14" for host in hosts]
