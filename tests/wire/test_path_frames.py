"""Holds the frames of unicast paths to datagrams that were written by hand from the docs."""

from harqd.native.core import Peer
from harqd.native.tx import Tx, TxConfig
from harqd.wire.frames import ASKS, OFFERS_UNICAST, pack_report
from harqd.wire.paths import (
    CALL_BYTES,
    CALLS,
    FULL,
    IN_GROUP,
    SERVED,
    Paths,
    PathStatus,
    Refusal,
    Scope,
    Use,
    pack_call,
    pack_echo,
    pack_token,
)
from harqd.wire.report import Report
from tests.wire.recorded import FIRST, PATHS, SESSION
from tests.wire.test_wire_format import ANNOUNCEMENT, PEER, START, WHO

TOKEN = 0xFEDCBA9876543210
MEASURED = Paths(
    IN_GROUP | CALLS,
    PathStatus(1000, 50, 7, 0.004, 0.2, 0.002),
    PathStatus(12, 0, 9, 0.001, 0.002, 0.0005),
)


def test_a_receiver_writes_what_is_recorded():
    assert pack_call() == PATHS["call"]
    assert pack_report(SESSION, 1, WHO.pack() + pack_echo(TOKEN) + MEASURED.pack()) == PATHS["echo"]


def test_a_sender_reads_what_is_recorded():
    report = Report.parse(PATHS["echo"])
    assert (report.echo, report.paths) == (TOKEN, MEASURED)


def test_a_sender_writes_what_is_recorded():
    config = TxConfig(SESSION, FIRST, 1472, 16, 28, 0, live=True, per_packet=False, max_paths=1)
    tx = Tx(config, None)
    announcement = ANNOUNCEMENT._replace(flags=ASKS | OFFERS_UNICAST)
    tx.announce(announcement.pack() + Scope(SERVED, Peer.of("239.1.2.3", 5004)).pack())
    tx.send_retry(PEER, pack_token(TOKEN), with_beacon=True, most=CALL_BYTES)
    tx.send_retry(PEER, Refusal(FULL, 64).pack(), with_beacon=False, most=CALL_BYTES)
    tx.set_path(1, PEER)
    tx.send_frames(1, Use.EVERYTHING.pack())
    tx.send_train(1, 9, 4)
    names = ("answer", "refusal", "path", "probe")
    assert [tx.transmit_addressed(START) for _ in names] == [(PATHS[name], PEER) for name in names]
