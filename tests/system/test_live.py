"""Live streams between real processes."""

import random
import signal
import subprocess

import pytest

from harqd.settings.keys import write_new_key
from tests.system.processes import until
from tests.system.traffic import LOOPBACK

SURE = ("--target-loss", "1e-9", "--assume-loss", "10%")


def test_lossy_receivers_near_and_far_get_everything_and_sum_up(either_family, host, far):
    receivers = [each.recv_live("--drop", "10%") for each in (host, far)]
    sender = host.send_live(*SURE)
    feed = host.feed(sender, *receivers, count=200)
    feed.join()
    for receiver in receivers:
        assert receiver.sink.has_all(feed)
    assert sender.stop()["packets"] == 200
    for receiver in receivers:
        summary = receiver.stop()
        assert (summary["packets"], summary["lost"]) == (200, 0)
        assert summary["repaired"] > 0
        assert receiver.expect("listening")["interface"] == "eth0"
    assert sender.expect("sending")["interface"] == "eth0"


def test_datagrams_of_any_size_keep_their_bounds_with_no_ip_fragments(either_family, host, far):
    receiver = far.recv_live()
    sender = host.send_live()
    sender.expect("receiver joined")
    sizes = [0, 0, 1, 1316, *range(1380, 1480, 7), 1500, 9000, 65_506, 65_507, 0]
    sent, source = [random.randbytes(size) for size in sizes], host.socket()
    for count, datagram in enumerate(sent, 1):
        source.sendto(datagram, (LOOPBACK, sender.input_port))
        until(lambda count=count: len(receiver.sink.received) == count)
    assert receiver.sink.received == sent
    assert host.counter("IpFragCreates") == host.counter("Ip6FragCreates") == 0


def test_a_pipe_with_a_deadline_ends_its_receiver(host, tmp_path):
    receiver = host.recv("--output", tmp_path / "copy")
    sender = host.send("--deadline", "2s", "--wait-for", 1, stdin=subprocess.PIPE)
    sender.expect("receiver joined")
    data = random.randbytes(50_000)
    sender.stdin.write(data)
    sender.stdin.close()
    assert (sender.status(), receiver.status()) == (0, 0)
    assert (tmp_path / "copy").read_bytes() == data


def test_a_restarted_sender_is_followed(host):
    receiver = host.recv_live()
    for ending in (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        sender = host.send_live()
        receiver.sink.follows(host.feed(sender))
        sender.send_signal(ending)
        sender.status()


def test_only_the_right_key_opens_a_stream_and_the_others_are_told_why(host, tmp_path):
    right, wrong = tmp_path / "right", tmp_path / "wrong"
    write_new_key(right)
    write_new_key(wrong)
    friend = host.recv_live("--key-file", right, "--drop", "5%")
    keyless, mistaken = host.recv_live(), host.recv_live("--key-file", wrong)
    sender = host.send_live("--key-file", right, *SURE)
    feed = host.feed(sender, friend)
    keyless.expect("this end is missing --key-file")
    mistaken.expect("wrong key")
    friend.sink.follows(feed)
    assert friend.sink.has_all(feed)
    assert keyless.sink.received == mistaken.sink.received == []


def test_a_keyed_receiver_names_a_sender_without_a_key(host, tmp_path):
    write_new_key(tmp_path / "key")
    receiver = host.recv_live("--key-file", tmp_path / "key")
    host.feed(host.send_live())
    receiver.expect("the other end needs --key-file")
    assert receiver.sink.received == []


@pytest.mark.parametrize("code", ["windowed", "selective", "cross", "grm", "fountain"])
def test_each_extra_code_repairs_a_real_stream(host, code):
    one_way = ("--no-feedback",) * (code not in ("windowed", "selective"))
    receiver = host.recv_live("--drop", "8%", *one_way)
    # The drops are not seeded, and a plan for 8% would by design lose a block now and then.
    sender = host.send_live("--code", code, "--assume-loss", "18%")
    feed = host.feed(sender, receiver, size=100, rate=250, count=400)
    feed.join()
    sender.stop()
    # Unrepaired, 368 would come.
    until(lambda: len(receiver.sink.received) >= 390, lambda: str(len(receiver.sink.received)))
    assert receiver.sink.has_only(feed)
