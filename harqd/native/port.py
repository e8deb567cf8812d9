"""An input or an output, as the pumps see it; `csrc/pump/port.h` has the contract."""

from enum import IntEnum
from typing import Protocol

from harqd.native.core import lib


class PortKind(IntEnum):
    UDP = lib.HQ_PORT_UDP
    BYTES = lib.HQ_PORT_BYTES
    MESSAGES = lib.HQ_PORT_MESSAGES


class Port(Protocol):
    fd: int
    kind: int
    address: object
    error: int
    finished: bool
    backlog: int
    waits: bool


def spool(source: int, destination: int) -> int:
    """Blocks until `source` ends. Returns 0 or an errno."""
    return int(lib.hq_spool(source, destination))
