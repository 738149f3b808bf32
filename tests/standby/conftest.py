import pytest

from tests.support.nats_cluster import NatsCluster


@pytest.fixture
def nats(ouchgate):
    ouchgate.timeout = 30
    return NatsCluster(ouchgate, 1, "max_payload: 8KB")  # so that a batch takes several messages


@pytest.fixture
def roomy_nats(ouchgate):
    ouchgate.timeout = 60
    return NatsCluster(ouchgate, 1, "max_payload: 1MB")
