"""A released receiver behind a link that drops long packets in silence."""

import random

import pytest

from tests.system.hosts import connect


@pytest.fixture
def far(host):
    far = host.neighbour()
    connect(host, far)
    host.ip("link set eth0 gso_max_segs 1")  # or the filter would see runs of packets as one
    far.firewall("input", "iif eth0 meta length > 1280 drop")
    return far


def test_it_answers_the_probes_that_go_before_a_transfer(released, host, far, tmp_path):
    original, copy = tmp_path / "original", tmp_path / "copy"
    original.write_bytes(random.randbytes(100_000))
    receiver = far.recv("--output", copy, under=released.under)
    sender = host.send("--input", original, "--wait-for", 1)
    assert (sender.status(), receiver.status()) == (0, 0)
    assert copy.read_bytes() == original.read_bytes()
    assert sender.expect("MTU is lower")["mtu"] == 1280
