"""What lies between the two ends: filters and full buffers."""

import signal
import socket
import sys
import time
from pathlib import Path

import pytest

from harqd.settings.units import format_bytes
from tests.system.hosts import connect
from tests.system.processes import until
from tests.system.traffic import LOOPBACK

UDP_SEGMENT = 103


def wanting_buffers_of(size):
    """An `under` for harqd. The sysctls belong to the whole machine, so no test can set them."""
    patch = f"import harqd.daemon.io.sockets as s; s.BUFFER_BYTES = {size}; import runpy, sys; "
    patch += "sys.argv = sys.argv[3:]; runpy.run_module('harqd', run_name='__main__')"
    return sys.executable, "-c", patch


@pytest.mark.parametrize("address", ["10.0.0.2", "[fd00::2]"])
def test_unicast_serves_several_where_multicast_is_blocked(host, far, address):
    far.firewall("input", "meta pkttype multicast meta l4proto udp drop")
    places = [f"{address}:{port}" for port in (6001, 6002, 6003)]
    # Nobody listens at the first, so each copy sent there comes back as an ICMP error.
    receivers = [far.recv_live("--listen", place, "--drop", "5%") for place in places[1:]]
    copies = [word for place in places for word in ("--to", place)]
    sender = host.send_live(*copies, "--target-loss", "1e-9")
    feed = host.feed(sender, *receivers, count=150)
    feed.join()
    assert all(receiver.sink.has_all(feed) for receiver in receivers)
    assert not sender.events("cannot send")


def test_unicast_carries_a_file_to_one(host, original, tmp_path):
    place = f"{LOOPBACK}:{host.free_port()}"
    receiver = host.recv("--listen", place, "--output", tmp_path / "copy", "--drop", "5%")
    sender = host.send("--to", place, "--input", original, "--wait-for", 1)
    assert (sender.status(), receiver.status()) == (0, 0)
    assert (tmp_path / "copy").read_bytes() == original.read_bytes()


def test_absent_unicast_hosts_do_not_starve_one_that_is_there(host, far):
    connect(host, far, "eth1", subnet=1)
    receiver = far.recv_live("--listen", "10.0.0.2:6000")
    unrouted, switched_off = ["10.9.9.9"], [f"10.0.0.{number}" for number in range(50, 54)]
    addresses = [*unrouted, *switched_off, "10.0.0.2"]
    copies = (word for each in addresses for word in ("--to", f"{each}:6000"))
    sender = host.send_live(*copies, under=wanting_buffers_of(212_992))  # the stock wmem_max
    feed = host.feed(sender, receiver, rate=500, count=500)
    feed.join()
    assert receiver.sink.has_all(feed)
    assert receiver.stop()["network_loss"] == "0%"
    assert sender.expect("cannot send")["to"] == "10.9.9.9:6000"


def test_silence_is_explained_and_so_is_its_end(host):
    receiver = host.recv_live()
    assert "harqd doctor" in receiver.expect("nothing is arriving")["check"]
    host.send_live()
    receiver.expect("packets are arriving")
    assert len(receiver.events("nothing is arriving")) == 1


def test_ttl_and_dscp_are_on_the_wire_and_off_by_default(either_family, host, far):
    ip, hops = ("ip6", "hoplimit") if "[" in host.group else ("ip", "ttl")
    far.firewall(
        "input",
        f"udp dport 5004 {ip} {hops} 1 {ip} dscp 0 counter accept",
        f"udp dport 5005 {ip} {hops} 7 {ip} dscp ef counter accept",
        "iif eth0 meta l4proto udp drop",
    )
    host.firewall("input", f"udp sport 5005 {ip} dscp != af41 drop")
    marked = ("--group", host.group.replace("5004", "5005"))
    receivers = far.recv_live(), far.recv_live(*marked, "--dscp", "AF41")
    senders = host.send_live(), host.send_live(*marked, "--ttl", 7, "--dscp", "EF")
    for sender, receiver in zip(senders, receivers, strict=True):
        receiver.sink.follows(host.feed(sender, receiver))


def test_a_capped_socket_buffer_names_the_sysctl(host):
    allowed = int(Path("/proc/sys/net/core/rmem_max").read_text())
    receiver = host.recv(under=wanting_buffers_of(allowed + 1))
    assert receiver.expect("net.core.rmem_max")["granted"] == format_bytes(allowed)


def test_overflow_is_counted_apart_from_network_loss(host):
    place = (LOOPBACK, host.free_port())
    receiver = host.recv_live("--listen", "{}:{}".format(*place))
    sender = host.send_live("--to", "{}:{}".format(*place))
    feed = host.feed(sender, receiver)
    receiver.sink.follows(feed)
    receiver.send_signal(signal.SIGSTOP)
    stuffer = host.socket()
    for size in [60_000] * 200 + [1] * 200:
        stuffer.sendto(bytes(size), place)
    stuffer.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
    for _ in range(50):
        stuffer.sendto(bytes(40 * 1000), place)
    full_at = len(feed.sent)
    until(lambda: len(feed.sent) > full_at + 20)
    receiver.send_signal(signal.SIGCONT)
    assert receiver.expect("net.core.rmem_max", reason="socket_overflow")["total"] >= 20
    receiver.sink.follows(feed)
    summary = receiver.stop()
    assert summary["socket_overflow"] >= 20 + 50 * 40
    assert summary["network_loss"] == "0%"


def test_a_full_device_queue_is_counted_and_explained(host, far):
    narrow = "qdisc add dev eth0 root tbf rate 200kbit burst 4k limit 4k"
    host.run("tc", *narrow.split())
    receiver = far.recv_live()
    sender = host.send_live()
    feed = host.feed(sender, receiver)
    assert sender.expect("link is slower", reason="send_buffer_full")["total"] > 0
    host.run("tc", "qdisc", "delete", "dev", "eth0", "root")
    receiver.sink.follows(feed)


def test_trouble_that_repeats_gets_one_line_and_a_count(host):
    place = (LOOPBACK, host.free_port())
    receiver = host.recv("--listen", "{}:{}".format(*place))
    receiver.expect("listening")
    stranger = host.socket()
    for _ in range(2500):
        stranger.sendto(b"not harqd", place)
        time.sleep(0.001)
    receiver.stop()
    first, *counts = receiver.events("not harqd's")
    assert "repeated" not in first
    assert all("repeated" in event for event in counts)
    assert 1 <= len(counts) <= 3
    assert counts[-1]["total"] > first["total"]
