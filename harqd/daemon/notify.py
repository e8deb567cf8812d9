"""Tells systemd how the service is doing, as sd_notify(3) lays down."""

import os
import socket
import time
from contextlib import suppress

from harqd.errors import printable

_LONGEST_STATUS = 500


def watchdog_period() -> float | None:
    """Seconds without a sign of life after which systemd ends this process."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    ours = os.environ.get("WATCHDOG_PID") in (None, str(os.getpid()))
    return int(microseconds) / 1e6 or None if ours and microseconds.isdecimal() else None


def ready(line: str) -> None:
    _send("READY=1", _status_field(line))


def status(line: str) -> None:
    _send(_status_field(line))


def reloading() -> None:
    _send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")


def stopping() -> None:
    _send("STOPPING=1", _status_field("finishing the repairs that are due"))


def alive() -> None:
    _send("WATCHDOG=1")


def _status_field(line: str) -> str:
    return f"STATUS={printable(line)[:_LONGEST_STATUS]}"


def _send(*fields: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
        sock.settimeout(1)  # systemd's queue can be full for a moment while the machine boots
        sock.connect(address)
        sock.send("\n".join(fields).encode())
