"""What a process that carries streams does for all of them."""

import gc
import sys

import trio

from harqd.daemon.telemetry.logs import flush_repeats

_FLUSH_INTERVAL = 5.0


def favour_streams() -> None:
    """Keeps the interpreter from holding up a stream's thread for long."""
    sys.setswitchinterval(0.0005)
    gc.freeze()


async def flush_logs() -> None:
    try:
        while True:
            await trio.sleep(_FLUSH_INTERVAL)
            flush_repeats()
    finally:
        flush_repeats(final=True)
