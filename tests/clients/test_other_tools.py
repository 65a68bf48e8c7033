"""Clients that know the API only from its protos, or from reflection."""

import base64
import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from tests.deploy.programs import ROOT, run
from tests.server.calls import CASE14_OBJECTIVE
from tests.servers import Server

pytestmark = pytest.mark.system

CASE14 = ROOT / "cases/case14.m"
PROTOC = (sys.executable, "-m", "grpc_tools.protoc", f"--proto_path={ROOT / 'proto'}")
PROTOS = sorted((ROOT / "proto").rglob("*.proto"))


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("server")) as server:
        yield server


def test_a_go_client_builds_and_solves(server, tmp_path):
    source = tmp_path / "src"
    shutil.copytree(ROOT / "clients/go", source / "example")
    (source / "aropf").mkdir()
    flags = [
        f"--{name}_{flag}" for name in ("go", "go-grpc") for flag in ("out=.", "opt=module=aropf")
    ]
    run(*PROTOC, *flags, *PROTOS, cwd=source / "aropf")
    # gRPC for Go comes from Debian's packages.
    go = {"GO111MODULE": "off", "GOPATH": f"{tmp_path}:/usr/share/gocode", "CGO_ENABLED": "0"}
    go["GOCACHE"] = str(ROOT / ".tools/go-cache")
    shutil.copy(Path(__file__).with_name("codec.go"), source / "example")
    example = ("go", "run", ".", server.address, CASE14)
    reason, objective = run(*example, cwd=source / "example", env=os.environ | go).split()
    assert (reason, float(objective)) == ("TERMINATION_REASON_OPTIMAL", CASE14_OBJECTIVE)


def test_grpcurl_solves_through_reflection(server):
    def call(method, **request):
        target = (server.address, f"aropf.v1.OpfService/{method}")
        return json.loads(run("grpcurl", "-plaintext", "-d", json.dumps(request), *target))

    assert "aropf.v1.OpfService" in run("grpcurl", "-plaintext", server.address, "list").split()
    file = {"name": CASE14.name, "content": base64.b64encode(CASE14.read_bytes()).decode()}
    call("RegisterNetwork", network_id="curl", case_file=file)
    solution = call("Solve", network_id="curl", snapshot={"time": "2030-01-01T00:00:00Z"})[
        "solution"
    ]
    assert solution["objective_per_hour"] == CASE14_OBJECTIVE


def test_each_proto_has_options_for_go_java_and_csharp():
    for proto in PROTOS:
        for option in ("go_package", "java_package", "csharp_namespace"):
            assert f"option {option} = " in proto.read_text(), proto.name
