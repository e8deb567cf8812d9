"""Senders and receivers on a simulated network, for scripts and tests to act on."""

from collections import deque
from random import Random

from harqd.native.aead import Aead
from harqd.native.core import MICROSECOND, to_micros
from harqd.native.lan import SENDERS, Feed, Host, Lan
from harqd.protocol.events import Event
from harqd.protocol.receiver.receiver import Phase, Receiver
from harqd.protocol.sender.sender import Sender
from harqd.settings.profile import Profile
from harqd.settings.streams import RecvSettings, SendSettings

UNLIMITED = 1 << 62


class World:
    """Every host has a clock of its own. Hosts are off until they are started."""

    def __init__(self, receivers: int, seed: int, profile: Profile) -> None:
        self._random = Random(seed)
        self._profile = profile
        self.lan = Lan(receivers, self._random.getrandbits(64))
        self.senders: list[Sender | None] = [None] * SENDERS
        self.receivers: list[Receiver | None] = [None] * receivers
        self.receiver_hosts: list[Host] = self.lan.hosts[SENDERS:]
        self.events: deque[Event] = deque(maxlen=10_000)
        self._input_ends = [False] * SENDERS
        for host in self.lan.hosts:
            host.clock_offset = self._random.randrange(1 << 20, 1 << 40)

    @property
    def now(self) -> float:
        return self.lan.state.now * MICROSECOND

    def shape(
        self,
        *,
        loss: float,
        rtt: float,
        burst: float = 0.0,
        jitter: float = 0.0,
        feedback_loss: float | None = None,
        only: int | None = None,
    ) -> None:
        """Sets both directions of every receiver's link, or of `only` one."""
        for host in self.receiver_hosts if only is None else [self.receiver_hosts[only]]:
            for link in (host.down, host.up):
                link.loss, link.fade = loss, burst / MICROSECOND
                link.delay, link.jitter = to_micros(rtt / 2), to_micros(jitter)
            if feedback_loss is not None:
                host.up.loss = feedback_loss

    def start_sender(
        self, settings: SendSettings, *, index: int = 0, key: bytes | None = None
    ) -> Sender:
        sender = Sender(
            settings,
            self._profile,
            now=self.lan.clock(index),
            seed=self._random.getrandbits(64),
            aead=Aead(key) if key else None,
        )
        self.senders[index], self._input_ends[index] = sender, False
        self.lan.attach(index, sender.tx)
        self.lan.state.deadline = to_micros(settings.deadline or 0.0)
        return sender

    def start_receiver(
        self, index: int, settings: RecvSettings, *, key: bytes | None = None
    ) -> Receiver:
        receiver = Receiver(
            settings,
            now=self.lan.clock(SENDERS + index),
            seed=self._random.getrandbits(64),
            aead=Aead(key) if key else None,
        )
        self.receivers[index] = receiver
        self.lan.attach(SENDERS + index, receiver.rx)
        return receiver

    def kill_sender(self, index: int = 0) -> None:
        self.senders[index] = None
        self.lan.attach(index, None)

    def kill_receiver(self, index: int) -> None:
        self.receivers[index] = None
        self.lan.attach(SENDERS + index, None)

    def freeze_receiver(self, index: int, *, frozen: bool = True) -> None:
        """It keeps its state, and misses what arrives meanwhile."""
        receiver = self.receivers[index]
        self.lan.attach(SENDERS + index, None if frozen or not receiver else receiver.rx)

    def feed(
        self,
        rate: float,
        size: int,
        *,
        count: int = UNLIMITED,
        input_burst: int = 1,
        max_size: int = 0,
        then_end: bool = False,
        index: int = 0,
    ) -> Feed:
        """Offers `count` more datagrams at `rate` a second, or with 0 as fast as they are taken."""
        feed = self.lan.hosts[index].feed
        feed.period, feed.input_burst = (1 / MICROSECOND / rate if rate else 0.0), input_burst
        feed.size, feed.max_size = size, max(size, max_size)
        feed.limit = feed.offered + count
        self._input_ends[index] = then_end
        self.lan.touch(index)
        return feed

    def run(self, seconds: float) -> None:
        lan = self.lan
        until = lan.state.now + to_micros(seconds)
        while (host := lan.run(until)) >= 0:
            if host < SENDERS:
                self._serve_sender(host)
            else:
                self._serve_receiver(host)

    def _serve_sender(self, host: int) -> None:
        sender, now = self.senders[host], self.lan.clock(host)
        assert sender
        sender.advance(now)
        if self._input_ends[host]:
            feed = self.lan.hosts[host].feed
            if feed.offered >= feed.limit:
                self._input_ends[host] = False
                sender.end_input(now)
        if sender.events:
            self.events += sender.events
            sender.events.clear()
        if sender.finished:
            self.lan.attach(host, None)

    def _serve_receiver(self, host: int) -> None:
        receiver, now = self.receivers[host - SENDERS], self.lan.clock(host)
        assert receiver
        receiver.advance(now)
        if receiver.phase is Phase.DELIVERED:
            receiver.confirm(now)
        for report, peer in receiver.outbox:
            self.lan.report(host, report, peer)
        receiver.outbox.clear()
        if receiver.events:
            self.events += receiver.events
            receiver.events.clear()
        if receiver.phase is Phase.FINISHED:
            self.lan.attach(host, None)
