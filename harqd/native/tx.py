"""The sender's data path; `csrc/tx/tx.h` has the contract."""

from collections.abc import MutableSequence, Sequence
from typing import NamedTuple, Protocol

from harqd.native.aead import Aead
from harqd.native.core import (
    MICROSECOND,
    NEVER,
    ControlDatagram,
    Peer,
    RowLike,
    ffi,
    lib,
    owned,
    row_array,
    to_micros,
    to_seconds,
)


class TxConfig(NamedTuple):
    session: int
    first_sequence: int
    max_datagram: int
    max_piece: int
    ip_overhead: int
    destinations: int
    live: bool
    per_packet: bool


class TxPolicy(Protocol):
    """Times here are in ticks."""

    alarm: int
    paused: bool
    ended: bool
    window: int
    block_limit: int
    block_time: int
    mark: int
    tail_beats: int
    tail_gap: int
    beacon_interval: int
    idle_interval: int
    gather: int
    max_rate: float
    max_wait: int
    smooth_rate: float
    smooth_wait: int
    input_burst_gap: int
    batch: int
    period: int


class TxState(Protocol):
    next: int
    oldest: int
    open_count: int
    open_longest: int
    waiting: int
    queued_parity: int
    controls: int
    reports_due: int
    waiting_since: int
    last_offered: int
    parity_lag: int
    offered: int
    offered_bytes: int
    input_bursts: int
    cut: int
    sources: int
    source_bytes: int
    datagrams: int
    wire_bytes: int
    gaps: Sequence[int]
    gap_sums: Sequence[int]
    dropped: MutableSequence[int]


class ClosedBlock(NamedTuple):
    first: int
    k: int
    longest: int
    first_offered: float
    last_offered: float


class ParityBurst(NamedTuple):
    first: int
    k: int
    """0 while the block is still open."""
    sent: int
    start: float
    gap: float
    expiry: float


class Tx:
    """Sequence numbers may grow without bound: only their low 32 bits reach C."""

    def __init__(self, config: TxConfig, aead: Aead | None) -> None:
        self.config = config
        created = lib.hq_tx_new(
            ffi.new("hq_tx_config *", tuple(config)), aead.pointer if aead else ffi.NULL
        )
        self.pointer = owned(created, lib.hq_tx_free, aead)
        self.policy: TxPolicy = lib.hq_tx_get_policy(self.pointer)
        self.state: TxState = lib.hq_tx_get_state(self.pointer)

    def take_block(self, now: float) -> ClosedBlock | None:
        block = lib.hq_tx_take_block(self.pointer, to_micros(now))
        if not block:
            return None
        first, last = block.first_offered * MICROSECOND, block.last_offered * MICROSECOND
        return ClosedBlock(block.first, block.count, block.longest, first, last)

    def close_block(self) -> None:
        lib.hq_tx_close_block(self.pointer)

    @property
    def reports_are_due(self) -> bool:
        """Whether a report that is waiting asks for something."""
        return self.state.reports_due != NEVER

    def take_report(self) -> ControlDatagram:
        """There must be one: see `state.letters`."""
        return ControlDatagram.read(lib.hq_tx_take_report(self.pointer))

    def draw(self, burst: ParityBurst, rows: Sequence[RowLike]) -> int:
        first, k, sent, start, gap, expiry = burst
        fields = (first & 0xFFFFFFFF, k, sent, to_micros(start), to_micros(gap), to_micros(expiry))
        pointer = ffi.new("hq_parity_burst *", fields)
        return int(lib.hq_tx_draw(self.pointer, pointer, row_array(tuple(rows)), len(rows)))

    def add_inline_repair(self, first: int, row: RowLike) -> int:
        return int(lib.hq_tx_add_inline_repair(self.pointer, first & 0xFFFFFFFF, row_array((row,))))

    def shed_stale(self, now: float) -> bool:
        return bool(lib.hq_tx_shed_stale(self.pointer, to_micros(now)))

    def commit_inline_repair(self) -> None:
        lib.hq_tx_commit_inline_repair(self.pointer)

    def release(self, oldest: int) -> None:
        lib.hq_tx_release(self.pointer, oldest & 0xFFFFFFFF)

    def announce(self, frames: bytes) -> None:
        lib.hq_tx_announce(self.pointer, frames, len(frames))

    def beacon(self, frames: bytes = b"", *, at_once: bool = True) -> bool:
        return bool(lib.hq_tx_beacon(self.pointer, frames, len(frames), at_once))

    # A driver written in Python uses the rest. The pump and the simulator call C directly.

    def offer(self, datagram: bytes, now: float) -> None:
        lib.hq_tx_offer(self.pointer, datagram, len(datagram), to_micros(now))

    def receive(self, report: bytes, peer: Peer, now: float) -> None:
        lib.hq_tx_receive(self.pointer, report, len(report), peer.pointer(), to_micros(now))

    def transmit(self, now: float) -> bytes | None:
        head = ffi.new("uint8_t[]", self.config.max_datagram)
        datagram = ffi.new("hq_datagram *", {"head": head})
        if not lib.hq_tx_transmit(self.pointer, to_micros(now), datagram, 1):
            return None
        body = ffi.buffer(datagram.body.bytes, datagram.body.length)
        return bytes(ffi.buffer(head, datagram.head_length)) + bytes(body)

    @property
    def next_transmit(self) -> float:
        return to_seconds(lib.hq_tx_next_transmit(self.pointer))

    @property
    def attention(self) -> float:
        return to_seconds(lib.hq_tx_attention(self.pointer))
