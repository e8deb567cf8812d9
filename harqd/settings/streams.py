"""What a stream is told to do. Times are seconds, rates bits a second, and shares 0 to 1."""

from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address
from pathlib import Path
from typing import Literal, NamedTuple

IPAddress = IPv4Address | IPv6Address
Delivery = Literal["ordered", "immediate", "timed"]


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


Endpoint = Literal["-"] | Path | Address


@dataclass(frozen=True, kw_only=True)
class StreamSettings:
    group: Address | None = None
    interface: str | None = None
    key_file: Path | None = None
    dscp: int | None = None


@dataclass(frozen=True, kw_only=True)
class SendSettings(StreamSettings):
    input: Endpoint = "-"
    deadline: float | None = None
    target_loss: float = 1e-3
    code: str = "auto"
    symbols: int = 2
    profile: str = "auto"
    max_rate: float | None = None
    max_overhead: float = 1.0
    assume_loss: float = 0.05
    assume_rtt: float = 0.02
    assume_burst: float = 0.0
    wait_for: int = 0
    to: tuple[Address, ...] = ()
    ttl: int = 1
    mtu: int | None = None


@dataclass(frozen=True, kw_only=True)
class RecvSettings(StreamSettings):
    output: tuple[Endpoint, ...] = ("-",)
    delivery: Delivery = "ordered"
    source: IPAddress | None = None
    listen: Address | None = None
    no_feedback: bool = False
    drop: float = 0.0
