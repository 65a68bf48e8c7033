"""A lower bound as a study on a real server."""

from urllib.parse import urlencode

import grpc
import pytest

from aropf_client import v1
from tests.networks import pglib_path
from tests.server.calls import OPTIMAL, load, plain_stub
from tests.servers import case_file, eventually

CERTIFY = v1.Options(certify=True)


@pytest.fixture(scope="module")
def big(server):
    server.client().register_network("to certify", case_file(pglib_path("case2869_pegase")))
    return "to certify"


def test_the_answer_a_metric_and_the_page_have_the_gap(server, client, network_id):
    client.register_network(network_id, case_file(pglib_path("case5_pjm")))
    found = client.solve(network_id, options=CERTIFY).certificate
    assert found.gap == pytest.approx(0.0522, abs=1e-4)
    assert server.metric("aropf_optimality_gap_ratio", network=network_id) == found.gap
    assert (
        server.metric("aropf_lower_bound_per_hour", network=network_id)
        == found.lower_bound_per_hour
    )
    assert "more than 5.22% below" in server.get("/?" + urlencode({"network": network_id}))
    assert not client.solve(network_id).HasField("certificate")
    assert server.metric("aropf_optimality_gap_ratio", network=network_id) is None


def test_it_shows_progress_lets_a_feed_go_on_and_can_be_cancelled(server, client, case14, big):
    with plain_stub(server) as stub:
        call = stub.Solve.future(v1.SolveRequest(network_id=big, options=CERTIFY, feed="study"))
        [study] = eventually(lambda: [s for s in client.list_running_solves() if s.progress])
        assert (study.detail, study.progress[:22]) == ("lower bound", "lower bound, iteration")
        assert client.solve(case14, load(14, 16)).termination.reason == OPTIMAL
        client.cancel_solve(study.solve_id)
        assert call.code() == grpc.StatusCode.ABORTED


def test_at_its_deadline_it_gives_the_optimum_with_the_bound_so_far(client, big):
    solution = client.solve(big, options=CERTIFY, timeout=3)
    assert solution.termination.reason == OPTIMAL and "time ran out" in solution.certificate.detail
    assert 0 < solution.certificate.gap < 0.2
