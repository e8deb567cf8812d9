"""A released receiver behind a link that drops long packets in silence."""

import random

import pytest

from tests.system.hosts import connect


@pytest.fixture
def far(host):
    far = host.neighbour()
    connect(host, far)
    host.ip("link set eth0 gso_max_segs 1")  # or the filter would see runs of packets as one
    far.firewall("input", "meta length > 1280 drop")
    return far


def test_it_answers_probes_for_a_live_stream_and_a_transfer(released, host, far, tmp_path):
    original, copy = tmp_path / "original", tmp_path / "copy"
    original.write_bytes(random.randbytes(100_000))
    other = "--group", "239.255.0.2:5004"
    viewer = far.recv_live(under=released.under)
    storer = far.recv(*other, "--output", copy, under=released.under)
    transfer = host.send(*other, "--input", original, "--wait-for", 1)
    live = host.send_live("--deadline", "400ms")
    viewer.sink.follows(host.feed(live, viewer))
    assert (transfer.status(), storer.status()) == (0, 0)
    assert copy.read_bytes() == original.read_bytes()
    assert [each.expect("MTU is lower")["mtu"] for each in (live, transfer)] == [1280, 1280]
