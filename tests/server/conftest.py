import pytest

from tests.servers import Server, case_file


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared, because a start takes seconds: each test keeps to network ids of its own."""
    with Server(tmp_path_factory.mktemp("server")) as server:
        yield server


@pytest.fixture
def client(server):
    return server.client()


@pytest.fixture
def network_id(request):
    return request.node.name


@pytest.fixture
def case14(client, network_id):
    """The id of IEEE 14, newly registered."""
    client.register_network(network_id, case_file("case14"))
    return network_id
