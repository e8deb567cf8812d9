"""The simulated network; `csrc/sim/lan.h` has the contract."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from harqd.native.core import MICROSECOND, Peer, ffi, lib, owned
from harqd.native.rx import Rx
from harqd.native.tx import Tx

if TYPE_CHECKING:
    from harqd.native._core import hq_lan_link, hq_lan_offer_fields

SENDERS = lib.HQ_LAN_SENDERS
MIN_SIZE = lib.HQ_LAN_MIN_SIZE


class Lan:
    def __init__(self, receivers: int, seed: int) -> None:
        self._pointer = owned(lib.hq_lan_new(receivers, seed), lib.hq_lan_free)
        self._attached: dict[int, Tx | Rx | None] = {}
        self._lent: list[object] = []
        self.state = lib.hq_lan_get_state(self._pointer)
        self.hosts = [
            lib.hq_lan_get_host(self._pointer, host) for host in range(SENDERS + receivers)
        ]

    def attach(self, host: int, end: Tx | Rx | None) -> None:
        tx = end.pointer if isinstance(end, Tx) else ffi.NULL
        rx = end.pointer if isinstance(end, Rx) else ffi.NULL
        lib.hq_lan_attach(self._pointer, host, tx, rx)
        self._attached[host] = end

    def touch(self, host: int) -> None:
        lib.hq_lan_touch(self._pointer, host)

    def set_trace(self, link: "hq_lan_link", slots: bytes, slot: float) -> None:
        """Each byte is 1 if its slot loses. With no slots, loss is drawn again."""
        array = ffi.new("uint8_t[]", slots)
        self._lent.append(array)
        link.trace = {"slots": array, "count": len(slots), "slot": slot / MICROSECOND}

    def start_feed(self, host: int, recording: Sequence[tuple[int, int]] = ()) -> None:
        feed = self.hosts[host].feed
        offers: list[hq_lan_offer_fields] = [{"gap": gap, "size": size} for gap, size in recording]
        array = ffi.new("hq_lan_offer[]", offers)
        self._lent.append(array)
        feed.recording, feed.recorded = array, len(recording)
        lib.hq_lan_start_feed(self._pointer, host)

    def stall(self, host: int, seconds: float) -> None:
        lib.hq_lan_stall(self._pointer, host, seconds / MICROSECOND)

    def clock(self, host: int) -> float:
        return lib.hq_lan_clock(self._pointer, host) * MICROSECOND

    def address(self, host: int) -> Peer:
        return Peer.read(self.hosts[host].address)

    def send(self, host: int, datagram: bytes, peer: Peer) -> None:
        lib.hq_lan_send(self._pointer, host, datagram, len(datagram), peer.pointer())

    def loses(self, host: int, at_micros: int, *, up: bool) -> bool:
        return lib.hq_lan_loses(self._pointer, host, up, at_micros)

    def run(self, until_micros: int) -> int:
        """The host that needs Python, or -1 once the time has come."""
        return lib.hq_lan_run(self._pointer, until_micros)

    def delay_quantile(self, share: float) -> float:
        counts = list(self.state.delays)
        wanted, seen = share * sum(counts), 0
        for index, count in enumerate(counts):
            seen += count
            if count and seen >= wanted:
                return 1.01**index * MICROSECOND
        return 0.0
