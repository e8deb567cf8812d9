import pytest

from harqd.native.core import ControlDatagram, Drop, Peer
from harqd.protocol.receiver.receiver import Receiver
from harqd.protocol.receiver.remote_sender import Beacon
from harqd.settings.streams import RecvSettings
from harqd.wire.frames import HEADER_BYTES, Malformed
from harqd.wire.integrity import Content, pack_with_content, with_check
from harqd.wire.sizes import CHECK_FRAME
from tests.wire.recorded import CHECKED

PEER = Peer.of("10.0.0.1", 5004)
CONTENT = Content(0xCC98257FE4BE8F5A, "a.img")


def test_the_recorded_beacon_keeps_its_meaning_and_its_bytes():
    beacon = Beacon.parse(ControlDatagram(CHECKED, 0.0, PEER, 0))
    assert (beacon.content, beacon.checked) == (CONTENT, True)
    assert with_check(CHECKED[:HEADER_BYTES] + CHECKED[HEADER_BYTES + CHECK_FRAME :]) == CHECKED
    plain = beacon.announcement._replace(flags=1)
    assert CHECKED.endswith(pack_with_content(plain, CONTENT.label, CONTENT.digest))


def test_a_flipped_bit_is_dropped_unless_it_only_hides_the_check():
    rx = Receiver(RecvSettings(), now=0.0, seed=1).rx
    bits = [bit for bit in range(8 * len(CHECKED)) if bit // 8 != HEADER_BYTES]
    for bit in bits:
        damaged = bytearray(CHECKED)
        damaged[bit // 8] ^= 1 << bit % 8
        rx.receive(bytes(damaged), PEER, 0.0)
    assert not rx.state.controls
    assert rx.state.dropped[Drop.DAMAGED] >= len(bits) - 8


def test_content_may_grow_and_may_not_be_cut():
    body = CONTENT.pack()[3:]
    assert Content.unpack(body + b"more") == CONTENT
    for length in range(len(body)):
        with pytest.raises(Malformed):
            Content.unpack(body[:length])
