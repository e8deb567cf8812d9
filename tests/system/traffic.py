"""Numbered datagrams going into a sender, and what comes out of a receiver."""

import random
import threading
import time
from contextlib import suppress

from tests.system.processes import until

LOOPBACK = "127.0.0.1"


class _Worker(threading.Thread):
    def __init__(self, sock):
        super().__init__(daemon=True)
        self.socket, self._over = sock, False
        self.start()

    def stop(self):
        self._over = True
        self.join()


class Feed(_Worker):
    def __init__(self, sock, port, size=1316, rate=200, count=100_000):
        self.sent = []
        self._port, self._size, self._rate, self._count = port, size, rate, count
        super().__init__(sock)

    def run(self):
        due = time.monotonic()
        while not self._over and len(self.sent) < self._count:
            self.sent.append(len(self.sent).to_bytes(4) + random.randbytes(self._size - 4))
            self.socket.sendto(self.sent[-1], (LOOPBACK, self._port))
            due = max(due + 1 / self._rate, time.monotonic() - 0.02)
            time.sleep(max(due - time.monotonic(), 0))


class Sink(_Worker):
    def __init__(self, sock):
        self.received = []
        sock.bind((LOOPBACK, 0))
        sock.settimeout(0.02)
        self.url = f"udp://{LOOPBACK}:{sock.getsockname()[1]}"
        super().__init__(sock)

    def run(self):
        while not self._over:
            with suppress(TimeoutError):
                while True:
                    self.received.append(self.socket.recv(1 << 16))

    def follows(self, feed, count=30):
        """Waits for `count` packets that the feed has yet to send."""
        first, seen = len(feed.sent), len(self.received)
        until(
            lambda: len(set(feed.sent[first:]) & set(self.received[seen:])) >= count,
            lambda: f"the stream does not flow: {len(self.received)} of {len(feed.sent)} came",
        )

    def has_only(self, feed):
        """Whether all that came is the feed's, intact, in order and once."""
        received = list(self.received)
        return set(received) <= set(feed.sent) and received == sorted(set(received))

    def has_all(self, feed):
        feed.stop()
        until(
            lambda: feed.sent[-1] in self.received,
            lambda: f"{len(self.received)} of {len(feed.sent)} came",
        )
        return self.received == feed.sent
