import random
from contextlib import ExitStack

import pytest

from tests.system.hosts import Host, connect


@pytest.fixture
def host(tmp_path_factory):
    with ExitStack() as stack:
        yield Host(stack, tmp_path_factory.mktemp("logs"))


@pytest.fixture
def far(host):
    """A second host, joined to the first by `eth0`."""
    far = host.neighbour()
    connect(host, far)
    return far


@pytest.fixture(params=["239.255.42.1:5004", "[ff15::42]:5004"], ids=["ipv4", "ipv6"])
def either_family(request, host):
    """Name it before `far`."""
    host.need_namespace()
    host.group = request.param


@pytest.fixture
def original(tmp_path):
    path = tmp_path / "original"
    path.write_bytes(random.randbytes(3_000_000))
    return path
