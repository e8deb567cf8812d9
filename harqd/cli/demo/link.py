"""The lossy link that the demo's streams cross, and the target that they must meet on it."""

import random
import socket
from contextlib import ExitStack

DROP = 0.1
DEADLINE = 0.2
TARGET = 1e-3
CLEARLY_MISSED = 10 * TARGET
"""So short a stream may pass the target by chance: one failed block is several packets."""

LOOPBACK = "127.0.0.1"


class Link:
    """The flags of both ends."""

    def __init__(self) -> None:
        # Drawn at random, since without a namespace two demos share `lo`.
        group = f"239.255.{random.randrange(1, 255)}.{random.randrange(1, 255)}:{free_port()}"
        place = ("--group", group, "--interface", "lo")
        self.recv = ("recv", *place, "--drop", f"{DROP}")
        self.send = (
            *("send", *place, "--ttl", "0", "--assume-loss", f"{DROP}"),
            *("--deadline", f"{DEADLINE}s", "--target-loss", f"{TARGET}"),
        )


def local_socket(stack: ExitStack) -> socket.socket:
    sock = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
    sock.bind((LOOPBACK, 0))
    return sock


def free_port() -> int:
    with ExitStack() as stack:
        return int(local_socket(stack).getsockname()[1])
