"""Holds today's code to recorded datagrams. A failure here means that releases would not mix."""

from functools import reduce

import pytest

from harqd.codes.field import GF256
from harqd.codes.rows import Row
from harqd.native.aead import Aead
from harqd.native.core import ControlDatagram, Drop, Peer, ffi, lib
from harqd.native.tx import ParityBurst, Tx, TxConfig
from harqd.protocol.receiver.receiver import Receiver
from harqd.protocol.receiver.remote_sender import Beacon
from harqd.protocol.sender.inline_repair import InlineRepair
from harqd.protocol.sender.sender import Sender
from harqd.settings.profile import PI_ZERO_W
from harqd.settings.streams import RecvSettings, SendSettings
from harqd.wire.frames import (
    ASKS,
    DONE,
    FAREWELL,
    HEADER_BYTES,
    JOINED_LATE,
    LEAVING,
    PER_PACKET,
    STOPPED,
    Ack,
    Announcement,
    FrameType,
    Identity,
    Nack,
    Pacing,
    Status,
    Welcome,
    pack_ack,
    pack_frame,
    pack_nacks,
    pack_report,
    parse_datagram,
)
from harqd.wire.report import Report
from tests.wire.recorded import CHECKED, FIRST, IDENTITY, KEY, PATHS, PLAIN, SEALED, SESSION

PEER = Peer.of("10.0.0.1", 5004)
START = 1000.0

INPUT = [b"first", b"", b"a datagram that is cut in three pieces", b"delayed", b"ridden"]
BLOCK = ["source", "empty-source", "first-piece", "middle-piece", "last-piece"]
ROWS = {
    "mask-parity": Row.mask(5, [0, 2, 4]),
    "mds-parity": Row.mds(5, 3),
    "seeded-parity": Row.seeded(5, 0x1234),
    "explicit-parity": Row.explicit(bytes([7, 1, 200, 0, 99])),
}
ANNOUNCEMENT = Announcement(
    flags=ASKS,
    copies=2,
    block_limit=5,
    max_piece=16,
    epoch=3,
    receivers=4,
    stride=6,
    deadline_micros=2_000_000,
    pacing=Pacing(0.0015, 0.02, 0.025, 0.004, 0.0005, 0.003, 0.5, 0.002),
)
WELCOME = Welcome(IDENTITY, 0.0125, FAREWELL)
WHO = Identity(IDENTITY, 1_000_290_000, 0)
STATUS = Status(JOINED_LATE, 1000, 50, 5, 900, 2, FIRST, 300, 120, 6, 0.00025, 0.003, 0.001, 0.01)
GOODBYE = STATUS._replace(flags=LEAVING)
NACK = [Nack(FIRST, 5, 2, 0), Nack(3, 300, 1, 9)]
ACK = Ack(3, 0x0105)
REPORTS = {
    "hello": Report(1, WHO, True, None, None, []),
    "status": Report(2, WHO, False, STATUS, None, []),
    "needs": Report(3, WHO, False, None, None, NACK),
    "ack": Report(4, WHO, False, None, ACK, []),
    "goodbye": Report(5, WHO, False, GOODBYE, None, []),
}

keyed_or_not = pytest.mark.parametrize("keyed", [False, True], ids=["plain", "sealed"])


def drain(tx, now):
    return list(iter(lambda: tx.transmit(now), None))


def bare_tx(max_piece=16):
    tx = Tx(TxConfig(SESSION, FIRST, 1472, max_piece, 28, 1, live=True, per_packet=False), None)
    policy = tx.policy
    policy.window, policy.block_limit = 1000, 255
    policy.block_time = policy.max_wait = policy.beacon_interval = policy.idle_interval = 1 << 40
    return tx


def produce_stream():
    """With no planner, so that only the format decides the bytes."""
    tx, sent = bare_tx(), {}

    def expect(names, now):
        sent.update(zip(names, drain(tx, START + now), strict=True))

    tx.policy.block_limit, tx.policy.tail_gap = 5, 10_000
    tx.announce(ANNOUNCEMENT.pack())
    tx.beacon()
    expect(["beacon"], 0.0)
    tx.beacon(WELCOME.pack())
    expect(["welcome"], 0.001)
    for datagram in INPUT[:3]:
        tx.offer(datagram, START + 0.002)
    expect(BLOCK, 0.002)
    tx.take_block(START + 0.002)
    tx.draw(ParityBurst(FIRST, 5, 0, START + 0.003, 0.0002, START + 1), list(ROWS.values()))
    expect(ROWS, 0.004)
    tx.offer(INPUT[3], START + 0.005)
    expect(["delayed-source"], 0.008)
    tx.offer(INPUT[4], START + 0.009)
    tx.add_inline_repair(FIRST + 5, Row.mask(1, [0]))
    expect(["inline-repair"], 0.009)
    tx.close_block()
    tx.policy.tail_beats, tx.policy.ended = 1, True
    tx.take_block(START + 0.009)
    tx.release(FIRST + 1)
    expect(["heartbeat"], 0.02)
    return sent


def produce_reports():
    frames = {
        "hello": pack_frame(FrameType.HELLO),
        "status": STATUS.pack(),
        "needs": pack_nacks(NACK),
        "ack": pack_ack(ACK.top, b"\x05\x01"),
        "goodbye": GOODBYE.pack(),
    }
    return {
        name: pack_report(SESSION, report.number, WHO.pack() + frames[name])
        for name, report in REPORTS.items()
    }


def unseal(datagram):
    aead, source = Aead(KEY), ffi.new("uint8_t[]", datagram)
    opened = ffi.new("hq_slice *", (source, len(datagram)))
    assert lib.hq_aead_open(aead.pointer, opened, ffi.new("uint64_t *")) == lib.HQ_ACCEPTED
    return bytes(ffi.buffer(opened.bytes, opened.length))


def play(datagrams, *, keyed=False):
    """A receiver that has heard them, and what it delivered."""
    aead = Aead(KEY) if keyed else None
    receiver = Receiver(RecvSettings(no_feedback=True), now=START, seed=1, aead=aead)
    for datagram in datagrams:
        receiver.rx.receive(datagram, PEER, START)
        receiver.advance(START)
    return receiver, list(iter(lambda: receiver.rx.deliver(START), None))


def recorded_stream(keyed=False, lost=()):
    recording = SEALED if keyed else PLAIN
    return [data for name, data in recording.items() if name not in REPORTS and name not in lost]


def test_every_datagram_is_still_produced_byte_for_byte():
    assert produce_stream() | produce_reports() == PLAIN


def test_every_frame_type_is_recorded():
    recorded = {
        kind
        for datagram in [*PLAIN.values(), *PATHS.values(), CHECKED]
        for kind, _ in parse_datagram(datagram)[2]
    }
    assert recorded >= {*FrameType, 0x01, 0x02, 0x10, 0x11, 0x13, 0x16, 0x18}


def test_what_another_implementation_sealed_is_opened():
    assert {name: unseal(datagram) for name, datagram in SEALED.items()} == PLAIN


def test_what_is_sealed_today_opens_the_same_way():
    assert unseal(Aead(KEY).seal(PLAIN["status"])) == PLAIN["status"]


def test_a_beacon_keeps_its_meaning():
    beacon = Beacon.parse(ControlDatagram(PLAIN["welcome"], START, PEER, 0))
    assert beacon.session == SESSION
    assert beacon.heartbeat == (1_000_001_000, FIRST, FIRST, 0, 1)
    assert beacon.heartbeat.holds_start and not beacon.heartbeat.ended
    assert (beacon.announcement, beacon.welcomes) == (ANNOUNCEMENT, [WELCOME])


def test_flags_keep_their_bits():
    assert (ASKS, PER_PACKET, STOPPED) == (1, 2, 4)
    assert (DONE, LEAVING, JOINED_LATE) == (1, 2, 4)


@pytest.mark.parametrize("name", REPORTS)
def test_a_report_keeps_its_meaning(name):
    assert Report.parse(PLAIN[name]) == REPORTS[name]


@keyed_or_not
@pytest.mark.parametrize(
    ("lost", "unused"),
    [
        *(([BLOCK[i]], set(ROWS) - {row}) for row in ROWS for i in (0, 2, 4)),
        (["source", "empty-source", "middle-piece", "last-piece"], []),
        (["delayed-source"], []),
    ],
)
def test_recorded_parity_repairs_a_loss(keyed, lost, unused):
    receiver, delivered = play(recorded_stream(keyed, {*lost, *unused}), keyed=keyed)
    assert delivered == INPUT
    assert receiver.rx.state.recovered == len(lost)
    assert receiver.rx.state.ended
    assert not any(receiver.rx.state.dropped)


def test_unknown_frames_and_longer_bodies_are_skipped():
    def extend(datagram):
        frames = [(0x6F, b"new"), *parse_datagram(datagram)[2]]
        return datagram[:HEADER_BYTES] + b"".join(
            pack_frame(kind, body + b"more" * (kind in growing)) for kind, body in frames
        )

    growing = set(FrameType) - {FrameType.NACK, FrameType.ACK}
    receiver, delivered = play(map(extend, recorded_stream()))
    assert delivered == INPUT
    assert not any(receiver.rx.state.dropped)
    assert {name: Report.parse(extend(PLAIN[name])) for name in REPORTS} == REPORTS


@pytest.mark.parametrize(
    "newer",
    [PLAIN["source"] + pack_frame(0xEF), b"\x20" + PLAIN["source"][1:]],
    ids=["must-understand", "version"],
)
def test_what_cannot_be_understood_is_dropped_whole(newer):
    receiver, delivered = play([PLAIN["beacon"], newer])
    assert not delivered
    assert receiver.rx.state.dropped[Drop.UNSUPPORTED] == 1


class Recorded:
    """A real sender with the recorded session, which has sent the five sources of the reports."""

    def __init__(self, monkeypatch, keyed, code):
        monkeypatch.setattr(
            "harqd.protocol.sender.sender.Tx",
            lambda config, aead: Tx(config._replace(session=SESSION, first_sequence=FIRST), aead),
        )
        settings, aead = SendSettings(deadline=2.0, code=code), Aead(KEY) if keyed else None
        self.sender = Sender(settings, PI_ZERO_W, now=START, seed=1, aead=aead)
        self._keyed = keyed
        for _ in BLOCK:
            self.sender.tx.offer(b"payload", START + 0.2)
            self._run(START + 0.2)
        self.sender.tx.close_block()
        self._run(START + 0.2)

    def answer(self, name):
        """The frames that it sends on hearing a recorded report."""
        self._run(START + 0.3)
        self.sender.tx.receive((SEALED if self._keyed else PLAIN)[name], PEER, START + 0.3)
        sent = map(unseal if self._keyed else bytes, self._run(START + 0.3))
        assert not any(self.sender.tx.state.dropped)
        return [frame for datagram in sent for frame in parse_datagram(datagram)[2]]

    def _run(self, now):
        self.sender.advance(now)
        return drain(self.sender.tx, now)


@keyed_or_not
def test_recorded_reports_move_a_sender(monkeypatch, keyed):
    recorded = Recorded(monkeypatch, keyed, "mds")
    sender = recorded.sender
    welcome = Welcome.unpack(dict(recorded.answer("hello"))[FrameType.WELCOME])
    assert (welcome.identity, welcome.rtt) == (IDENTITY, pytest.approx(0.01))
    recorded.answer("status")
    assert not sender.parity["mds", "repair"]
    recorded.answer("needs")
    assert sender.membership.members[IDENTITY].status == STATUS
    assert sender.parity["mds", "repair"]
    recorded.answer("goodbye")
    sender.advance(START + 1)  # a report that asks for nothing waits for the next tick
    assert not sender.membership.members[IDENTITY].present


@keyed_or_not
def test_a_recorded_ack_reaches_a_streaming_code(monkeypatch, keyed):
    heard = []
    monkeypatch.setattr(InlineRepair, "hear", lambda self, report, *_: heard.append(report))
    Recorded(monkeypatch, keyed, "selective").answer("ack")
    assert [(report.who.identity, report.ack) for report in heard] == [(IDENTITY, ACK)]


@pytest.mark.parametrize("span", [1, 7, 8, 9, 128, 254, 255])
def test_c_expands_rows_as_python_does(span):
    # Source i is a 1 in byte i, so the payload of a parity symbol is its row's coefficients.
    tx = bare_tx(max_piece=255)
    for source in range(span):
        tx.offer(bytes(source) + b"\1" + bytes(span - source - 1), START)
    drain(tx, START)
    rows = [
        Row.mask(span, range(span - 1, -1, -3)),
        *(Row.mds(span, index) for index in range(256 - span)),
        *(Row.seeded(span, seed) for seed in (0, 1, 0x00FF, 0x8000, 0xFFFF)),
        Row.explicit(bytes(range(256 - span, 256))),
    ]
    tx.draw(ParityBurst(FIRST, 0, 0, START, 0.0, START + 1), rows)
    assert [data[-span:] for data in drain(tx, START)] == [row.coefficients() for row in rows]


@pytest.mark.parametrize("name", ROWS)
def test_recorded_parity_is_its_row_times_the_symbols(name):
    def symbol(source):
        [(kind, body)] = parse_datagram(PLAIN[source])[2]
        return (((kind & 3) << 14 | len(body) - 9).to_bytes(2) + body[5:]).ljust(19, b"\0")

    terms = zip(map(symbol, BLOCK), ROWS[name].coefficients(), strict=True)
    assert PLAIN[name][-19:] == reduce(lambda sum, t: GF256.add_scaled(sum, *t), terms, bytes(19))
