"""Names and addresses that are absent, many or changing."""

import signal
import time

import pytest

from tests.system.hosts import connect
from tests.system.processes import until


def test_a_unicast_sender_recovers_when_its_interface_is_made_anew(host, far):
    receiver = far.recv_live("--listen", "0.0.0.0:6000")
    sender = host.send_live("--to", "10.0.0.2:6000", "--interface", "eth0")
    feed = host.feed(sender, receiver)
    host.ip("link delete eth0")
    connect(host, far)
    receiver.sink.follows(feed)
    assert receiver.sink.has_only(feed)


def test_a_new_address_loses_nothing_and_is_not_network_loss(host, far):
    receiver = far.recv_live("--listen", "10.0.0.2:6000")
    sender = host.send_live("--to", "10.0.0.2:6000")
    feed = host.feed(sender, receiver)
    receiver.sink.follows(feed, 5)
    host.ip("address flush dev eth0 scope global")
    without_address_from = len(feed.sent)
    until(lambda: len(feed.sent) > without_address_from + 10)
    host.ip("address add 10.0.0.11/24 dev eth0")
    receiver.sink.follows(feed)
    assert receiver.sink.has_all(feed)
    summary = receiver.stop()
    assert summary["repaired"] > 0 and summary["network_loss"] == "0%"


def test_a_group_follows_a_new_address_in_time_for_repair(host, far):
    receiver, sender = far.recv_live(), host.send_live()
    feed = host.feed(sender, receiver)
    for old, new in ((1, 11), (11, 12)):
        host.run(
            "sh", "-c", f"ip a del 10.0.0.{old}/24 dev eth0; ip a add 10.0.0.{new}/24 dev eth0"
        )
        receiver.sink.follows(feed)
    assert receiver.sink.has_all(feed)
    assert receiver.stop()["repaired"] < 60  # a look once a second would average 200


def test_names_that_fail_or_move_are_served_and_an_absent_host_is_named(host, far, tmp_path):
    names = tmp_path / "hosts"
    names.write_text("10.0.0.2 steady\n10.0.0.50 moving\n")
    steady, moving, late = (far.recv_live("--listen", f"[::]:{6000 + i}") for i in range(3))
    copies = "--to", "late:6002", "--to", "steady:6000", "--to", "moving:6001"
    sender = host.send_live(*copies, under=host.with_names(names))
    feed = host.feed(sender, steady)
    steady.sink.follows(feed)
    assert "late:6002" in sender.expect("does not resolve")["reason"]
    assert sender.expect("no receiver has answered")["to"] == "moving:6001"

    names.write_text("10.0.0.2 steady moving\nfd00::2 late\n")
    for receiver in (moving, late):
        receiver.sink.follows(feed)
    assert sender.expect("new address", name="moving:6001")["address"] == "10.0.0.2:6001"
    assert steady.sink.has_all(feed)


@pytest.mark.parametrize(
    ("listen", "second"),
    [("0.0.0.0", "10.0.0.3"), ("[::]", "10.0.0.3"), ("[::]", "[fd00:9::3]")],
    ids=["ipv4", "mapped", "ipv6"],
)
def test_a_receiver_answers_from_the_address_that_was_called(host, far, listen, second):
    far.ip("address add 10.0.0.3/24 dev eth0")
    far.ip("address add fd00:9::3/64 dev eth0 nodad")
    host.ip("route add fd00:9::/64 via fd00::2")
    far.recv_live("--listen", f"{listen}:6000")
    sender = host.send_live("--to", f"{second}:6000")
    assert sender.expect("receiver joined")["receiver"] == f"{second}:6000"


def test_a_transfer_reaches_a_broadcast_address_and_names_who_was_absent(host, far, original):
    original.write_bytes(bytes(50_000))
    receiver = far.recv("--listen", "0.0.0.0:6000")
    copies = "--to", "10.0.0.255:6000", "--to", "10.0.0.50:6000", "--to", "10.0.0.51:6000"
    sender = host.send(*copies, "--input", original, "--wait-for", 1)
    assert (sender.status(), receiver.status()) == (0, 0)
    assert sender.expect("no receiver has answered")["to"] == "10.0.0.50:6000,10.0.0.51:6000"


def test_what_came_during_a_stall_is_read_before_any_hole_is_given_up(host, far):
    receiver = far.recv_live("--listen", "10.0.0.2:6000", "--drop", "2%", "--no-feedback")
    generous = "--assume-loss", "20%", "--target-loss", "1e-9", "--deadline", "300ms"
    sender = host.send_live("--to", "10.0.0.2:6000", *generous)
    feed = host.feed(sender, receiver, size=100, rate=1000)
    receiver.sink.follows(feed)
    receiver.send_signal(signal.SIGSTOP)
    time.sleep(0.6)
    receiver.send_signal(signal.SIGCONT)
    receiver.sink.follows(feed)
    feed.stop()  # a hole that still awaits its parity at the stop would count as lost
    until(lambda: feed.sent[-1] in receiver.sink.received, lambda: "the last packet did not come")
    assert receiver.sink.has_only(feed)
    assert receiver.stop()["lost"] == 0
