"""A driver in Python, so that a test can see every datagram and say exactly which are lost."""

import heapq
import math
import struct
from collections import Counter
from itertools import count
from typing import NamedTuple

from harqd.native.aead import Aead
from harqd.native.core import Drop, Peer
from harqd.protocol.receiver.receiver import Phase, Receiver
from harqd.protocol.sender.sender import Sender
from harqd.settings.streams import RecvSettings, SendSettings
from harqd.wire.frames import Identity, pack_report, parse_datagram
from harqd.wire.layout import Route
from harqd.wire.report import Report
from tests.protocol.harness import PROFILE

SENDER = Peer.of("10.0.0.1", 5004)
STRANGER = Peer.of("10.9.9.9", 5004)
EQUATION, PARITY, SOURCE = 0x01, 0x02, 0x10
ONE_WAY = 0.005
_SEALED = 0x12
_SPIN = 2000
"""An end that wants to run this often at one instant would hang a real driver."""


class Parity(NamedTuple):
    first: int
    ordinal: int
    """Counts from 1 in each block."""
    body: bytes
    """The row and the symbol."""


class Packet(NamedTuple):
    """Sources are counted from 0. Of a sealed datagram only the bytes are known."""

    at: float
    data: bytes
    source: int | None = None
    parity: Parity | None = None
    inline_repair: int = 0
    repair_bytes: int = 0

    @classmethod
    def read(cls, at, data, first_sequence):
        packet = cls(at, data)
        for kind, body in [] if data[0] == _SEALED else parse_datagram(data)[2]:
            number = (int.from_bytes(body[:4]) - first_sequence) % (1 << 32)
            if kind & 0xF0 == SOURCE:
                packet = packet._replace(source=number)
            elif kind == PARITY:
                packet = packet._replace(parity=Parity(number, int.from_bytes(body[5:7]), body[9:]))
                packet = packet._with_symbol(body[9:])
            elif kind == EQUATION:
                packet = packet._replace(inline_repair=packet.inline_repair + 1)._with_symbol(
                    body[4:]
                )
        return packet

    def _with_symbol(self, row_and_symbol):
        span, kind = row_and_symbol[:2]
        framing = 2 + [(span + 7) // 8, 1, 2, span][kind] + 6
        return self._replace(repair_bytes=self.repair_bytes + len(row_and_symbol) - framing)


class Sent(NamedTuple):
    at: float
    receiver: int
    data: bytes
    to: Peer


def frame(kind, body=b""):
    return struct.pack("!BH", kind, len(body)) + body


def drops(end):
    counts = (end.tx if isinstance(end, Sender) else end.rx).state.dropped
    return +Counter({reason: counts[reason] for reason in Drop})


def payloads(number, size=100):
    return [index.to_bytes(4).ljust(size, bytes([index % 251])) for index in range(number)]


def sources(*lost):
    return lambda receiver, packet: packet.source in lost


class Bench:
    """One sender and its receivers, on one clock. It begins once they know each other."""

    def __init__(self, receivers=1, *, key=None, recv=None, route=None, seed=1, **settings):
        self.now = 1000.0
        self.lose = lambda receiver, packet: False
        self.lose_report = lambda report: False
        self.alter = lambda data: data
        self.packets, self.reports = [], []
        self.receivers, self.output, self.output_times = [], [], []
        self._flights, self._order = [], count()
        self.sender = Sender(
            SendSettings(**{"deadline": 0.3, **settings}),
            PROFILE,
            now=self.now,
            seed=seed,
            route=route or Route(),
            aead=key and Aead(key),
        )
        for _ in range(receivers):
            self.add_receiver(key=key, **recv or {})
        self.run(0.2)

    def add_receiver(self, *, key=None, **settings):
        seed = len(self.receivers)
        receiver = Receiver(
            RecvSettings(**settings), now=self.now, seed=seed, aead=key and Aead(key)
        )
        self.receivers.append(receiver)
        self.output.append([])
        self.output_times.append([])
        return receiver

    def offer(self, datagrams, spacing=0.002):
        for datagram in datagrams:
            self.sender.tx.offer(datagram, self.now)
            self.run(spacing)

    def to_receiver(self, data, index=0, *, peer=SENDER, delay=0.0):
        self._fly(self.receivers[index].rx, data, peer, delay)

    def to_sender(self, data, *, peer=STRANGER, delay=0.0):
        self._fly(self.sender.tx, data, peer, delay)

    def forge_report(self, frames, *, identity=0xBAD, number=1):
        who = Identity(identity, round((self.now - 2 * ONE_WAY) * 1e6) % (1 << 32), 0)
        self.to_sender(pack_report(self.sender.tx.config.session, number, who.pack() + frames))

    @property
    def parity(self):
        return [packet.parity for packet in self.packets if packet.parity]

    @property
    def nacks(self):
        return [report for report in self.reports if Report.parse(report.data).nacks]

    def run(self, seconds):
        until = round(self.now + seconds, 6)
        while True:
            due = min(self._serve(), self._flights[0][0] if self._flights else math.inf)
            if self.now >= until:
                return
            self.now = min(round(max(due, self.now + 1e-6), 6), until)

    def _fly(self, end, data, peer, delay):
        heapq.heappush(
            self._flights, (round(self.now + delay, 6), next(self._order), end, data, peer)
        )

    def _serve(self):
        while self._flights and self._flights[0][0] <= self.now:
            _, _, end, data, peer = heapq.heappop(self._flights)
            end.receive(data, peer, self.now)
        return min([self._serve_sender(), *map(self._serve_receiver, range(len(self.receivers)))])

    def _is_due(self, moment):
        return moment < self.now + 1e-7

    def _serve_sender(self):
        for _ in range(_SPIN):
            if not self.sender or self.sender.finished:
                return math.inf
            tx = self.sender.tx
            while outgoing := tx.transmit_addressed(self.now):
                if not outgoing.to:  # unicast paths are tried on the simulated network
                    self._multicast(Packet.read(self.now, outgoing.data, tx.config.first_sequence))
            if not self._is_due(tx.attention):
                return min(tx.attention, tx.next_transmit)
            self.sender.advance(self.now)
            while self.sender.scheduler.alarm < math.inf:
                self.sender.scheduler.work(self.now)
        raise AssertionError("the sender spins")

    def _multicast(self, packet):
        self.packets.append(packet)
        for index in range(len(self.receivers)):
            if not self.lose(index, packet):
                self.to_receiver(self.alter(packet.data), index, delay=ONE_WAY)

    def _serve_receiver(self, index):
        receiver = self.receivers[index]
        for _ in range(_SPIN):
            self._post_reports(index)
            if receiver.phase is Phase.FINISHED:
                return math.inf
            while (datagram := receiver.rx.deliver(self.now)) is not None:
                self.output[index].append(datagram)
                self.output_times[index].append(self.now)
            if not self._is_due(receiver.rx.attention):
                return min(receiver.rx.attention, receiver.rx.next_delivery)
            receiver.advance(self.now)
            if receiver.phase is Phase.DELIVERED:
                receiver.confirm(self.now)
        raise AssertionError("a receiver spins")

    def _post_reports(self, index):
        outbox = self.receivers[index].outbox
        for data, peer in outbox:
            report = Sent(self.now, index, data, peer)
            self.reports.append(report)
            if self.sender and peer[:2] == SENDER[:2] and not self.lose_report(report):
                self.to_sender(data, peer=Peer.of(f"10.1.0.{index % 256}", 5004), delay=ONE_WAY)
        outbox.clear()
