"""Socket I/O around the data path; `csrc/pump/pump.h` has the contract."""

from collections.abc import Sequence
from typing import Protocol

from harqd.native.core import MICROSECOND, Peer, lib, owned
from harqd.native.port import Port, PortKind
from harqd.native.rx import Rx
from harqd.native.tx import Tx


class SendPorts(Protocol):
    wake: int
    network: int
    network_error: int
    path_mtu: int
    destination_count: int
    destinations: object
    input: Port


class RecvPorts(Protocol):
    wake: int
    network: int
    draining: bool
    output_count: int
    outputs: Sequence[Port]


def clock() -> float:
    return float(lib.hq_clock() * MICROSECOND)


def prepare_socket(fd: int) -> None:
    lib.hq_prepare_socket(fd)


class SendPump:
    def __init__(self, tx: Tx) -> None:
        self._pointer = owned(lib.hq_send_pump_new(tx.pointer), lib.hq_send_pump_free, tx)
        self.ports: SendPorts = lib.hq_send_pump_ports(self._pointer)

    def set_destinations(self, peers: Sequence[Peer]) -> None:
        self.ports.destinations = [tuple(peer) for peer in peers]
        self.ports.destination_count = len(peers)

    def run(self) -> float:
        now: float = lib.hq_send_pump_run(self._pointer) * MICROSECOND
        return now


class RecvPump:
    def __init__(self, rx: Rx) -> None:
        self._pointer = owned(lib.hq_recv_pump_new(rx.pointer), lib.hq_recv_pump_free, rx)
        self.ports: RecvPorts = lib.hq_recv_pump_ports(self._pointer)

    def add_output(self, fd: int, kind: PortKind, peer: Peer | None = None) -> Port:
        port = self.ports.outputs[self.ports.output_count]
        self.ports.output_count += 1
        port.fd, port.kind = fd, kind
        if peer:
            port.address = tuple(peer)
        return port

    def reply(self, report: bytes, peer: Peer) -> int:
        """Returns 0 or an errno."""
        error: int = lib.hq_recv_pump_reply(self._pointer, report, len(report), peer.pointer())
        return error

    def run(self) -> float:
        now: float = lib.hq_recv_pump_run(self._pointer) * MICROSECOND
        return now
