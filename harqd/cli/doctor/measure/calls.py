"""Calls a sender's `--serve` address, and never echoes its token, so it keeps no state."""

import socket
import statistics
import time
from contextlib import suppress
from typing import NamedTuple

from harqd.cli.doctor.measure.capture import Arrival
from harqd.cli.doctor.measure.echo import PATIENCE
from harqd.cli.doctor.measure.senders import Form, HeardSender, Loss, summarise
from harqd.daemon.io.sockets import Place
from harqd.native.aead import Aead
from harqd.native.core import MAX_DATAGRAM
from harqd.settings.streams import Address
from harqd.wire.paths import pack_call

_PAUSE = 0.05


class Answers(NamedTuple):
    sender: HeardSender | None
    refused: bool = False
    """The host says that nothing listens on that port."""


def call(server: Place, aead: Aead | None, seconds: float) -> Answers:
    """One call at a time, since an answer does not say which call it is for."""
    arrivals, round_trips, calls = [], [], 0
    until = time.monotonic() + seconds
    with socket.socket(server.family, socket.SOCK_DGRAM) as caller:
        caller.settimeout(PATIENCE)
        try:
            caller.connect(server.sockaddr)
            while (began := time.monotonic()) < until:
                caller.send(aead.seal(pack_call()) if aead else pack_call())
                calls += 1
                with suppress(TimeoutError):
                    answer, now = caller.recv(MAX_DATAGRAM), time.monotonic()
                    arrivals.append(Arrival(now, Address(server.host, server.port), answer))
                    round_trips.append(now - began)
                    time.sleep(_PAUSE)
        except OSError as error:
            if not arrivals:
                return Answers(None, isinstance(error, ConnectionRefusedError))
    if not (sender := next(iter(summarise(arrivals, aead)), None)):
        return Answers(None)
    sender.throughput, sender.rtt = None, statistics.median(round_trips)
    if sender.form is not Form.FOREIGN:
        one_way = 1 - (len(arrivals) / calls) ** 0.5
        sender.loss = Loss(one_way, 1.0, 1) if one_way else Loss(0.0, 0.0, 0)
    return Answers(sender)
