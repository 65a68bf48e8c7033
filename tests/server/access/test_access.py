import base64
import http.client
import json
import secrets
import ssl

import grpc
import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest
from grpc_reflection.v1alpha.reflection_pb2_grpc import ServerReflectionStub

from aropf.network.faults import InputError
from aropf.server.access.tls import Tls
from aropf.server.access.tokens import Tokens
from aropf_client import OpfError, v1
from aropf_client.v1.service_pb2 import DESCRIPTOR
from tests.server.calls import OPTIMAL, refused
from tests.server.certificates import Authority
from tests.servers import Server, case_file

ROLES = ("read", "solve", "admin")
TOKENS = {name: secrets.token_hex() for name in (*ROLES, "north")}
CALLS = {
    "RegisterNetwork": ("admin", lambda c, id: c.register_network(id, case_file("case14"))),
    "GetNetwork": ("read", lambda c, id: c.get_network(id)),
    "ListNetworks": ("read", lambda c, id: list(c.list_networks())),
    "DeleteNetwork": ("admin", lambda c, id: c.delete_network(id)),
    "DeleteFeed": ("admin", lambda c, id: c.delete_feed(id, "")),
    "Solve": ("solve", lambda c, id: c.solve(id)),
    "SolveStream": ("solve", lambda c, id: list(c.solve_stream(id, [v1.Snapshot()]))),
    "PowerFlow": ("solve", lambda c, id: c.power_flow(id)),
    "GetSolution": ("read", lambda c, id: c.get_solution(id)),
    "ListSolutions": ("read", lambda c, id: list(c.list_solutions(id))),
    "ListFeeds": ("read", lambda c, id: c.list_feeds(id)),
    "UpdateFeed": ("admin", lambda c, id: c.update_feed(id, "", real_time=False)),
    "ListRunningSolves": ("read", lambda c, id: c.list_running_solves()),
    "CancelSolve": ("admin", lambda c, id: cancel_nothing(c)),
}
WITHOUT_A_NETWORK = ("ListNetworks", "ListRunningSolves", "CancelSolve")


def cancel_nothing(client):
    try:
        client.cancel_solve("one that has ended")
    except OpfError as error:
        if error.code != grpc.StatusCode.NOT_FOUND:
            raise


def entry(**fields):
    return "[[tokens]]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in fields.items())


def tokens_file(directory, extra=""):
    text = "".join(entry(name=role, token=TOKENS[role], role=role) for role in ROLES)
    text += entry(name="north", token=TOKENS["north"], role="admin", networks=["north"])
    (directory / "tokens.toml").write_text(text + extra)
    return directory / "tokens.toml"


class Guarded(Server):
    """A server with mutual TLS and tokens."""

    def __init__(self, directory):
        self.authority = Authority(directory, "ca")
        cert, key = self.authority.issue("server")
        self.identity = self.authority.issue("client")
        tls = {
            "tls_cert_file": cert,
            "tls_key_file": key,
            "tls_client_ca_file": self.authority.file,
        }
        super().__init__(directory, tokens_file=tokens_file(directory), **tls)

    def client(self, name=None, **options):
        cert, key = self.identity
        usual = {"ca_file": self.authority.file, "cert_file": cert, "key_file": key}
        return super().client(retry_seconds=0, **usual | {"token": TOKENS.get(name)} | options)

    def fetch(self, path, authorization="", tls=True, certificate=True):
        context = ssl.create_default_context(cafile=self.authority.file)
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        if certificate:
            context.load_cert_chain(*self.identity)
        secure = http.client.HTTPSConnection(self.http_address, context=context)
        connection = secure if tls else http.client.HTTPConnection(self.http_address)
        connection.request("GET", path, headers={"Authorization": authorization})
        with connection.getresponse() as response:
            return response.status, response.read().decode()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with Guarded(tmp_path_factory.mktemp("guarded")) as server:
        yield server


@pytest.fixture
def server(guarded):
    admin = guarded.client("admin")
    for network_id in ("north", "south"):
        admin.register_network(network_id, case_file("case14"))
        admin.solve(network_id)
    return guarded


def outcome(rpc, client, network_id):
    try:
        CALLS[rpc][1](client, network_id)
    except OpfError as error:
        return error.code.name
    return "OK"


@pytest.mark.parametrize("rpc", CALLS)
def test_each_role_is_refused_what_it_may_not_do(server, rpc):
    for token in (None, "not-a-token-that-the-server-knows"):
        assert outcome(rpc, server.client(token=token), "south") == "UNAUTHENTICATED"
    limited = "OK" if rpc in WITHOUT_A_NETWORK else "PERMISSION_DENIED"
    assert outcome(rpc, server.client("north"), "south") == limited
    assert outcome(rpc, server.client("north"), "nowhere") == limited
    assert outcome(rpc, server.client("north"), "north") == "OK"
    for rank, role in enumerate(ROLES):
        expected = "OK" if rank >= ROLES.index(CALLS[rpc][0]) else "PERMISSION_DENIED"
        assert outcome(rpc, server.client(role), "south") == expected
    assert not [token for token in TOKENS.values() if token in server.log_path.read_text()]


def test_every_rpc_has_its_roles_tested():
    assert set(CALLS) == set(DESCRIPTOR.services_by_name["OpfService"].methods_by_name)


def test_a_limited_token_sees_only_its_networks(server):
    assert [each.network_id for each in server.client("north").list_networks()] == ["north"]
    status, metrics = server.fetch("/metrics", f"Bearer {TOKENS['north']}")
    assert (status, 'network="north"' in metrics, "south" in metrics) == (200, True, False)


def test_grpc_needs_tls_and_a_certificate_of_the_right_authority(server, tmp_path):
    cert, key = Authority(tmp_path, "other").issue("stranger")
    no_certificate = {"cert_file": None, "key_file": None}
    for wrong in (
        {"cert_file": cert, "key_file": key},
        no_certificate,
        no_certificate | {"ca_file": None},
    ):
        assert outcome("GetNetwork", server.client("admin", **wrong), "north") == "UNAVAILABLE"


def test_health_needs_no_token_but_reflection_does(server):
    cert, key = server.identity
    pems = (file.read_bytes() for file in (server.authority.file, key, cert))
    with grpc.secure_channel(server.address, grpc.ssl_channel_credentials(*pems)) as channel:
        assert HealthStub(channel).Check(HealthCheckRequest()).status == HealthCheckResponse.SERVING
        requests = iter([ServerReflectionRequest(list_services="")])
        with pytest.raises(grpc.RpcError, match="UNAUTHENTICATED"):
            list(ServerReflectionStub(channel).ServerReflectionInfo(requests))


def test_http_has_the_same_rules_but_for_its_probes(server):
    bearer = f"Bearer {TOKENS['read']}"
    basic = f"Basic {base64.b64encode(b'anyone:' + TOKENS['read'].encode()).decode()}"
    assert [server.fetch("/metrics", each)[0] for each in (bearer, basic)] == [200, 200]
    assert [server.fetch("/metrics", each)[0] for each in ("", "Bearer x", "Basic !")] == [401] * 3
    assert server.fetch("/metrics", bearer, certificate=False)[0] == 403
    assert server.fetch("/metrics", bearer, tls=False)[0] == 403
    for probe in ("/healthz", "/readyz"):
        assert server.fetch(probe, tls=False) == (200, "ok\n")
        assert server.fetch(probe, certificate=False) == (200, "ok\n")


def test_tokens_rotate_without_a_restart_even_in_an_open_stream(server):
    token = secrets.token_hex()
    path = tokens_file(server.directory, entry(name="new", token=token, role="solve"))
    stream = server.client(token=token).solve_stream("north", [v1.Snapshot()] * 3)
    assert next(stream).termination.reason == OPTIMAL
    path.write_text(f"half written {token}")
    assert next(stream).termination.reason == OPTIMAL
    tokens_file(server.directory)
    with refused("UNAUTHENTICATED"):
        next(stream)
    assert server.log("keeping the previous secrets")
    assert token not in server.log_path.read_text()


def test_a_stream_follows_its_token_file_and_answers_each_snapshot_once(server, tmp_path):
    def rotate():
        token = secrets.token_hex()
        tokens_file(server.directory, entry(name="ems", token=token, role="solve"))
        (tmp_path / "token").write_text(token)

    rotate()
    client, answers = server.client(token_file=tmp_path / "token"), []
    day = [v1.Snapshot(time={"seconds": seconds}) for seconds in (1, 2, 3)]
    for answer in client.solve_stream("north", day, feed="rotated"):
        answers.append(answer.snapshot_time.seconds)
        rotate()
    history = client.list_solutions("north", feed="rotated")
    assert answers == [summary.snapshot_time.seconds for summary in history][::-1] == [1, 2, 3]


def test_a_certificate_that_grpc_cannot_serve_leaves_the_last_one(server):
    server.authority.issue("server", Ed25519PrivateKey.generate())
    assert outcome("GetNetwork", server.client("read", ca_file=_own_copy(server)), "north") == "OK"
    assert "Ed25519" in server.log("keeping the previous secrets")[-1]["error"]


def _own_copy(server):
    """gRPC shares a connection between clients that trust the same text."""
    copy = server.directory / "copy.pem"
    copy.write_text(server.authority.file.read_text() + "\n")
    return copy


def test_certificates_rotate_without_a_restart(server):
    old_identity = server.authority.issue("old client")
    server.authority = Authority(server.directory, "ca")
    server.authority.issue("server")
    server.identity = server.authority.issue("client")
    assert outcome("GetNetwork", server.client("read"), "north") == "OK"
    assert server.fetch("/metrics", f"Bearer {TOKENS['read']}")[0] == 200
    outdated = server.client("read", cert_file=old_identity[0], key_file=old_identity[1])
    assert outcome("GetNetwork", outdated, "north") == "UNAVAILABLE"


SECRET = TOKENS["read"]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        (f"{SECRET}\n", "line 1"),
        (f'{SECRET} = "read"', r"\[\[tokens\]\]"),
        (entry(name="a", token="short", role="read"), "16"),
        (entry(name="a", token=SECRET, role=SECRET), "role"),
        (entry(name="a", token=SECRET, role="read", network=["north"]), "may hold only"),
        (entry(name="a", token=SECRET, role="read", networks="north"), "list"),
        (entry(name="a", token=SECRET, role="read") * 2, "entry 2 repeats"),
    ],
    ids=range(7),
)
def test_a_wrong_tokens_file_is_refused_without_quoting_it(tmp_path, text, problem):
    (tmp_path / "tokens.toml").write_text(text)
    with pytest.raises(InputError, match=problem) as caught:
        Tokens(tmp_path / "tokens.toml")
    assert SECRET not in str(caught.value)


def test_a_key_of_another_certificate_is_refused(tmp_path):
    authority = Authority(tmp_path, "ca")
    with pytest.raises(InputError, match="--tls-cert-file"):
        Tls(authority.issue("one")[0], authority.issue("other")[1], None)
