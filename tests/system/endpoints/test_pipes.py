"""Pipes whose other ends come and go, and where a live one is cut."""

import os
import random
import subprocess

import pytest

from tests.system.processes import until

LIVE = ("--deadline", "2s", "--wait-for", 1)


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    return tmp_path / "fifo"


def open_reader(fifo):
    return open(os.open(fifo, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0)


@pytest.mark.parametrize("reader_is_first", [True, False])
def test_readers_come_and_go_and_start_at_the_live_edge(host, fifo, reader_is_first):
    stalled = open_reader(fifo) if reader_is_first else None
    receiver = host.recv_live("--output", fifo)
    feed = host.feed(host.send_live(), receiver, size=5000)
    receiver.sink.follows(feed)
    if stalled:
        stalled.close()
    for gone in range(reader_is_first, 2):
        if gone:
            receiver.expect("reader has gone", gone)
        receiver.sink.follows(feed, 5)
        edge = receiver.sink.received[-2]
        with open_reader(fifo) as reader:
            first = until(lambda: reader.read(100))
        assert any(datagram.startswith(first) for datagram in feed.sent if datagram > edge)
    receiver.stop()


def test_a_transfer_fails_if_its_reader_leaves_some_unread(host, fifo, original):
    original.write_bytes(b"little")
    with open_reader(fifo) as reader:
        receiver = host.recv("--output", fifo)
        sender = host.send("--input", original, "--wait-for", 1)
        until(lambda: reader.read(1))
    assert (sender.status(), receiver.status()) == (3, 1)


def test_keep_open_waits_for_the_next_writer(host, fifo):
    receiver = host.recv_live()
    sender = host.send("--input", fifo, "--keep-open", "--unit", 4, *LIVE)
    for number, data in enumerate([b"fourone", b"next"], 1):
        fifo.write_bytes(data)
        sender.expect("waiting for the next", number)
    until(lambda: len(receiver.sink.received) == 3)
    assert receiver.sink.received == [b"four", b"one", b"next"]


def test_keep_open_needs_a_named_pipe(host):
    sender = host.send("--keep-open", stdin=subprocess.PIPE)
    assert sender.status() == 1
    assert "not a named pipe" in sender.complaint


@pytest.mark.parametrize(("unit", "flags"), [(188, ()), (6, ("--unit", 6))])
def test_a_live_pipe_is_cut_at_whole_units(host, unit, flags):
    data = b"".join(b"\x47\x01\x00\x10" + random.randbytes(unit - 4) for _ in range(40_000 // unit))
    receiver = host.recv_live()
    sender = host.send(*LIVE, *flags, stdin=subprocess.PIPE, bufsize=0)
    received = receiver.sink.received
    for end in range(4096, len(data) + 4096, 4096):
        sender.stdin.write(data[end - 4096 : end])
        whole = data[: end - end % unit]
        until(lambda whole=whole: b"".join(received).startswith(whole))
    assert {len(datagram) % unit for datagram in received} == {0}
