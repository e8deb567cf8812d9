"""The keyword arguments of the Python API. Text is read as the flag of the same name reads it."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypedDict

from harqd.settings.streams import Delivery, IPAddress

HostAndPort = str | tuple[str, int]


class _EitherEnd(TypedDict, total=False):
    group: HostAndPort
    interface: str
    key_file: str | Path
    dscp: str | int | None


class SendOptions(_EitherEnd, total=False):
    to: HostAndPort | Sequence[HostAndPort]
    deadline: str | float | None
    target_loss: str | float
    code: str
    symbols: int
    profile: str | Path
    max_rate: str | float | None
    max_overhead: str | float
    assume_loss: str | float
    assume_rtt: str | float
    assume_burst: str | float
    wait_for: int
    ttl: int
    mtu: int | None


class RecvOptions(_EitherEnd, total=False):
    listen: HostAndPort
    delivery: Delivery
    source: str | IPAddress
    no_feedback: bool
    drop: str | float
