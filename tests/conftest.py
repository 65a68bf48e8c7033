import os

import pytest

# Some tests fork to start a program. gRPC's own handling of a fork may abort such a child.
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")


@pytest.fixture(scope="module")
def postgres():
    # It imports gRPC, which must come after that setting.
    from tests.postgres import Postgres

    with Postgres() as cluster:
        yield cluster
