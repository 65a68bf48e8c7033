"""Files that the released version registered are sent again."""

import shutil
from pathlib import Path

import pytest

import aropf
from aropf_client import v1
from tests.server.calls import refused
from tests.servers import Server, case_file

HERE = Path(__file__).parent
DATA = HERE.parents[1] / "data"
# The released server wrote it. Each file's name is its id, and the first was solved once.
SAMPLE = HERE / "files-version-1.sqlite"
RATED = HERE / "emergency_ratings.m"
READ_RIGHT = [DATA / "grids/plant.raw", DATA / "grids/plant_cgmes.zip"]
MISREAD = DATA / "expected/psse_statcom.raw"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    directory = tmp_path_factory.mktemp("upgrade")
    shutil.copy(SAMPLE, directory / "store.sqlite")
    with Server(directory, retention_days=0) as server:
        yield server


def emergency_ratings(client):
    network = client.get_network(RATED.name, include_network=True).network
    return set(network.branches.emergency_rating_mva) - {0}


def test_a_file_gains_its_new_columns_and_nothing_else_changes(client):
    id = RATED.name
    before, answer = client.get_network(id), client.get_solution(id)
    assert emergency_ratings(client) == set()
    with refused("ALREADY_EXISTS"):
        listed = [v1.Contingency(name="a", branch_ids=[1])]
        client.register_network(id, case_file(RATED), contingencies=listed)

    again = client.register_network(id, case_file(RATED))
    assert (again.summary, again.strategies) == (before.summary, before.strategies)
    assert again.fingerprint == aropf.read(RATED).fingerprint()
    assert emergency_ratings(client) == set(aropf.read(RATED).branches.emergency_rating_mva) - {0}
    assert emergency_ratings(client)
    assert client.get_solution(id) == answer
    solution = client.solve(id, network_fingerprint=again.fingerprint)
    assert (solution.warm_started, solution.warnings) == (True, [])
    assert solution.objective_per_hour == pytest.approx(answer.objective_per_hour, rel=1e-5)
    assert client.solve(id, network_fingerprint=before.fingerprint).warm_started

    other = case_file(RATED)
    other.content = other.content.replace(b"200\t220", b"190\t210")
    with refused("ALREADY_EXISTS"):
        client.register_network(id, other)
    client.register_network(id, other, replace=True)
    with refused("FAILED_PRECONDITION"):
        client.solve(id, network_fingerprint=before.fingerprint)


@pytest.mark.parametrize("path", READ_RIGHT, ids=lambda path: path.name)
def test_a_file_that_was_read_right_needs_no_replace(client, path):
    before = client.get_network(path.name)
    again = client.register_network(
        path.name, case_file(path, flow_limit=v1.FLOW_LIMIT_APPARENT_POWER)
    )
    assert (again.summary, again.strategies) == (before.summary, before.strategies)


def test_a_file_that_was_misread_needs_replace_and_the_error_says_so(client):
    before = client.get_network(MISREAD.name, include_network=True)
    with refused("ALREADY_EXISTS", match="misread it; set replace"):
        client.register_network(MISREAD.name, case_file(MISREAD))
    assert client.get_network(MISREAD.name, include_network=True) == before
    again = client.register_network(MISREAD.name, case_file(MISREAD), replace=True)
    assert again.fingerprint == aropf.read(MISREAD).fingerprint() != before.fingerprint
