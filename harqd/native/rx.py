"""The receiver's data path; `csrc/rx/rx.h` has the contract."""

from collections.abc import MutableSequence, Sequence
from typing import NamedTuple, Protocol

from harqd.native.aead import Aead
from harqd.native.core import (
    MICROSECOND,
    ControlDatagram,
    Peer,
    ffi,
    lib,
    owned,
    to_micros,
    to_seconds,
)
from harqd.settings.streams import RecvSettings

DELAY_LIMITS = [(lib.HQ_DELAY_UNIT << i) * MICROSECOND for i in range(lib.HQ_DELAY_BINS - 1)]
"""The upper edges of `RxState.delays`, whose last bin has none."""

_DELIVERIES = {"ordered": lib.HQ_ORDERED, "immediate": lib.HQ_IMMEDIATE, "timed": lib.HQ_TIMED}


class RxStream(NamedTuple):
    session: int
    base: int
    first: int
    max_piece: int
    deadline_micros: int
    identity: int
    nonce: int


class RxPolicy(Protocol):
    """Times here, and in the structures below, are in ticks."""

    alarm: int
    one_way: int
    guard: int
    asks: bool
    per_packet: bool
    settle: int
    stride: int
    block_limit: int
    period: int


class Link(Protocol):
    datagrams: int
    lost: int
    lost_pairs: int
    recent_datagrams: int
    recent_lost: int
    offset: int
    least_delay: int
    most_delay: int
    reordering: int


class RxState(Protocol):
    peer: object
    peer_bytes: int
    heard_at: int
    stranger_heard_at: int
    controls: int
    release: int
    top: int
    ended: bool
    broken: bool
    link: Link
    delivered: int
    delivered_bytes: int
    recovered: int
    lost: int
    late: int
    delays: Sequence[int]
    delay_sum: int
    dropped: MutableSequence[int]


class PendingNack(Protocol):
    first: int
    count: int
    need: int
    seen: int
    expiry: int
    due: int
    rounds: int


class Rx:
    def __init__(self, settings: RecvSettings, seed: int, aead: Aead | None) -> None:
        source = Peer.of(settings.source or "::", 0).host
        config = (
            _DELIVERIES[settings.delivery],
            settings.drop,
            seed,
            bool(settings.source),
            source,
        )
        created = lib.hq_rx_new(
            ffi.new("hq_rx_config *", config), aead.pointer if aead else ffi.NULL
        )
        self.pointer = owned(created, lib.hq_rx_free, aead)
        self.policy: RxPolicy = lib.hq_rx_get_policy(self.pointer)
        self.state: RxState = lib.hq_rx_get_state(self.pointer)

    @property
    def peer(self) -> Peer:
        return Peer.read(self.state.peer)

    def take_control(self) -> ControlDatagram:
        """There must be one: see `state.letters`."""
        return ControlDatagram.read(lib.hq_rx_take_control(self.pointer))

    def follow(self, stream: RxStream, beacon: ControlDatagram) -> bool:
        data, arrived, peer, nonce = beacon
        control = ffi.new(
            "hq_control_datagram *", (to_micros(arrived), tuple(peer), nonce, len(data), data)
        )
        return bool(
            lib.hq_rx_follow(self.pointer, ffi.new("hq_rx_stream *", tuple(stream)), control)
        )

    def next_nack(self, now_micros: int) -> PendingNack | None:
        nack: PendingNack | None = lib.hq_rx_next_nack(self.pointer, now_micros) or None
        return nack

    def missing(self) -> bytes:
        bitmap = ffi.new("uint8_t[]", lib.HQ_MISSING_BYTES)
        return bytes(ffi.buffer(bitmap, lib.hq_rx_missing(self.pointer, bitmap)))

    def acknowledge(self) -> None:
        lib.hq_rx_acknowledge(self.pointer)

    # A driver written in Python uses the rest. The pump and the simulator call C directly.

    def receive(self, datagram: bytes, peer: Peer, now: float) -> None:
        lib.hq_rx_receive(self.pointer, datagram, len(datagram), peer.pointer(), to_micros(now))

    def deliver(self, now: float) -> bytes | None:
        pieces = ffi.new_allocator(should_clear_after_alloc=False)("hq_slice[]", lib.HQ_MAX_PIECES)
        count = lib.hq_rx_deliver(self.pointer, to_micros(now), pieces)
        if not count:
            return None
        return b"".join(ffi.buffer(piece.bytes, piece.length) for piece in pieces[0:count])

    @property
    def next_delivery(self) -> float:
        return to_seconds(lib.hq_rx_next_delivery(self.pointer))

    @property
    def attention(self) -> float:
        return to_seconds(lib.hq_rx_attention(self.pointer))
