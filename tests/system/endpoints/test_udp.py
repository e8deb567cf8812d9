"""Multicast and broadcast inputs and outputs, without capabilities."""

import signal
import socket
import struct
from contextlib import suppress

import pytest

from tests.system.hosts import connect
from tests.system.processes import until
from tests.system.traffic import LOOPBACK

GROUP = "239.1.1.1"
IP_RECVTTL = 12


@pytest.fixture
def side(host, far):
    """A host behind `eth1`, which the default route does not lead to."""
    side = host.neighbour()
    connect(host, side, "eth1", 1)
    host.ip("route add default dev eth0")
    return side


def remake(host, side):
    host.ip("link delete eth1")
    connect(host, side, "eth1", 1)


def local_link(host):
    address = f"{LOOPBACK}:{host.free_port()}"
    return ("--to", address), ("--listen", address)


@pytest.mark.parametrize("option", ["miface=eth1", "localaddr=10.0.1.1&fifo_size=1000"])
def test_an_input_joins_on_its_interface_also_when_that_is_made_anew(host, side, option):
    to, listen = local_link(host)
    receiver = host.recv_live(*listen)
    sender = host.send(*to, "--input", f"udp://@{GROUP}:1234?{option}")
    assert sender.expect("the input uses")["interface"] == "eth1"

    def arrives(data):
        sock = side.socket()
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("10.0.1.2"))
        until(lambda: sock.sendto(data, (GROUP, 1234)) and data in receiver.sink.received)

    arrives(b"before")
    remake(host, side)
    arrives(b"after")


def hops_left(side, port, group=None):
    """Waits for a datagram, and returns its TTL."""
    with side.socket() as sock:
        sock.bind(("", port))
        sock.setblocking(False)
        sock.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
        if group:
            request = socket.inet_aton(group) + socket.inet_aton("10.0.1.2")
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)

        def ancillary():
            with suppress(BlockingIOError):
                return sock.recvmsg(2000, 64)[1]

        return struct.unpack("i", until(ancillary)[0][2])[0]


def test_outputs_take_an_interface_and_a_ttl_and_may_be_broadcasts(host, side):
    to, listen = local_link(host)
    urls = [
        f"{GROUP}:1234?adapter=eth1&ttl=7",
        "10.0.1.255:1235",
        "255.255.255.255:1236?miface=eth1",
    ]
    receiver = host.recv(*listen, *(f"--output=udp://{url}" for url in urls))
    host.feed(host.send_live(*to), receiver)
    for _ in range(2):
        assert hops_left(side, 1234, GROUP) == 7
        assert hops_left(side, 1235) and hops_left(side, 1236)
        remake(host, side)


def test_the_summary_counts_what_the_input_dropped(host):
    sender = host.send_live()
    sender.expect("sending")
    sender.send_signal(signal.SIGSTOP)
    sock = host.socket()
    for _ in range(8000):
        sock.sendto(bytes(1300), (LOOPBACK, sender.input_port))
    dropped = host.counter("UdpRcvbufErrors")
    sender.send_signal(signal.SIGCONT)
    assert sender.stop()["socket_overflow"] == dropped > 0
