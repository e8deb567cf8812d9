"""The simulated network; `csrc/sim/lan.h` has the contract."""

from collections.abc import Sequence
from typing import Any, Protocol

from harqd.native.core import MICROSECOND, Peer, ffi, lib, owned
from harqd.native.rx import Rx
from harqd.native.tx import Tx

SENDERS: int = lib.HQ_LAN_SENDERS
MIN_SIZE: int = lib.HQ_LAN_MIN_SIZE


class LanLink(Protocol):
    """Times here, and in the structures below, are in microseconds."""

    loss: float
    fade: float
    fade_loss: float
    duplicate: float
    damage: float
    delay: int
    jitter: int
    hold: int
    blackout: int
    blackout_every: int


class LanMedium(Protocol):
    multicast_rate: float
    unicast_rate: float
    frame_time: float
    queue: int
    hold: int


class LanCpu(Protocol):
    wake_time: float
    multiply_time: float
    xor_time: float


class Feed(Protocol):
    period: float
    input_burst: int
    size: int
    max_size: int
    limit: int
    offered: int


class LanTally(Protocol):
    on_time: int
    late: int
    delivered: int
    corrupt: int
    duplicate: int
    reordered: int
    sender_changes: int
    last_delivery: int
    least_delay: int
    most_delay: int


class Host(Protocol):
    clock_offset: int
    drift: float
    output_blocked: bool
    feed: Feed
    down: LanLink
    up: LanLink
    cpu: LanCpu
    tally: LanTally
    wake_ups: int
    busy_time: float


class LanState(Protocol):
    now: int
    deadline: int
    epoch: int
    counting: bool
    bottleneck: float
    queue: int
    shared_loss: float
    medium: LanMedium
    offered: int
    offered_bytes: int
    wire_bytes: int
    reports: int
    queue_drops: int
    air_time: float
    delays: Sequence[int]
    damaged: int


class Lan:
    def __init__(self, receivers: int, seed: int) -> None:
        self._pointer = owned(lib.hq_lan_new(receivers, seed), lib.hq_lan_free)
        self._attached: dict[int, Tx | Rx | None] = {}
        self._lent: list[object] = []
        self.state: LanState = lib.hq_lan_get_state(self._pointer)
        self.hosts: list[Host] = [
            lib.hq_lan_get_host(self._pointer, host) for host in range(SENDERS + receivers)
        ]

    def attach(self, host: int, end: Tx | Rx | None) -> None:
        attach = lib.hq_lan_attach_sender if host < SENDERS else lib.hq_lan_attach_receiver
        attach(self._pointer, host, end.pointer if end else ffi.NULL)
        self._attached[host] = end

    def touch(self, host: int) -> None:
        lib.hq_lan_touch(self._pointer, host)

    def set_trace(self, link: Any, slots: bytes, slot: float) -> None:
        """Each byte is 1 if its slot loses. With no slots, loss is drawn again."""
        array = ffi.from_buffer("uint8_t[]", slots)
        self._lent.append(array)
        link.trace = (array, len(slots), slot / MICROSECOND)

    def start_feed(self, host: int, recording: Sequence[tuple[int, int]] = ()) -> None:
        feed: Any = self.hosts[host].feed
        array = ffi.new("hq_lan_offer[]", list(recording))
        self._lent.append(array)
        feed.recording, feed.recorded = array, len(recording)
        lib.hq_lan_start_feed(self._pointer, host)

    def stall(self, host: int, seconds: float) -> None:
        lib.hq_lan_stall(self._pointer, host, seconds / MICROSECOND)

    def clock(self, host: int) -> float:
        now: float = lib.hq_lan_clock(self._pointer, host) * MICROSECOND
        return now

    def send(self, host: int, datagram: bytes, peer: Peer) -> None:
        lib.hq_lan_send(self._pointer, host, datagram, len(datagram), peer.pointer())

    def loses(self, host: int, at_micros: int, *, up: bool) -> bool:
        return bool(lib.hq_lan_loses(self._pointer, host, up, at_micros))

    def run(self, until_micros: int) -> int:
        """The host that needs Python, or -1 once the time has come."""
        host: int = lib.hq_lan_run(self._pointer, until_micros)
        return host

    def delay_quantile(self, share: float) -> float:
        counts = list(self.state.delays)
        wanted, seen = share * sum(counts), 0
        for index, count in enumerate(counts):
            seen += count
            if count and seen >= wanted:
                return 1.01**index * MICROSECOND
        return 0.0
