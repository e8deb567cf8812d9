"""Finds the rate that one sender and one receiver hold on this machine, by trying rates.

The stream goes through pipes and is only counted, so that this process does no work for each
packet, and leaves a slow core to the two that are measured.
"""

import fcntl
import math
import os
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass

from harqd.cli.demo.link import CLEARLY_MISSED, DEADLINE, Link
from harqd.cli.demo.process import Process

LEAST_RATE = 0.4e6
MOST_RATE = 102.4e6
"""More than Wi-Fi multicast will ever carry."""
_STRIDE = 4
_CLOSE_ENOUGH = 1.5
"""The search ends when a rate that failed is at most this many times one that held."""
_ATTEMPTS = 2
"""One stall must not decide the whole search."""
_COLD_ATTEMPTS, _SETTLED_LOAD = 10, 0.25
"""A slow sender spends its first seconds on a plan, so the least rate runs until that is over."""

_TRIAL_SECONDS = 1.0
_TICK = 0.02
"""As a camera hands over 50 frames a second."""
_PIPE_BYTES = 1 << 20
"""The most that needs no privilege, and four ticks at the highest rate."""


@dataclass(frozen=True)
class Trial:
    rate: float
    held: bool
    sender_load: float
    receiver_load: float


def search(attempt: Callable[[float], Trial]) -> Iterator[Trial]:
    """Strides up until a rate fails, and then bisects."""
    held, failed, rate = 0.0, math.inf, LEAST_RATE
    while LEAST_RATE <= rate <= MOST_RATE and failed > _CLOSE_ENOUGH * held:
        for _ in range(_ATTEMPTS if held else _COLD_ATTEMPTS):
            trial = attempt(rate)
            if trial.held and (held or trial.sender_load < _SETTLED_LOAD):
                break
        yield trial
        held, failed = (rate, failed) if trial.held else (held, rate)
        rate = rate * _STRIDE if failed == math.inf else math.sqrt(held * failed)


class Pair:
    """A sender and a receiver, with the far ends of their pipes."""

    def __init__(self, stack: ExitStack) -> None:
        link = Link()
        (stdin, self._feed), (self._output, stdout) = _pipe(stack), _pipe(stack)
        os.set_blocking(self._feed, False)
        os.set_blocking(self._output, False)
        self._buffer = memoryview(bytearray(_PIPE_BYTES))
        self._receiver = Process(stack, *link.recv, stdout=stdout)
        self._sender = Process(stack, *link.send, stdin=stdin)
        self._receiver.await_event("following a sender")
        self._sender.await_event("receiver joined")

    def attempt(self, rate: float) -> Trial:
        """A rate holds if the output never falls clearly behind what the deadline has made due."""
        ends = (self._sender, self._receiver)
        spent, began = [end.cpu_time() for end in ends], time.monotonic()
        total = int(rate / 8 * _TRIAL_SECONDS)
        written = delivered = due = overdue = 0
        offers: deque[tuple[float, int]] = deque()
        while due < total:
            now = time.monotonic()
            offered = min(int(rate / 8 * (now - began + _TICK)), total)
            written += self._write(offered - written)
            offers.append((now, offered))
            time.sleep(_TICK)
            while offers and offers[0][0] + DEADLINE <= time.monotonic():
                due = offers.popleft()[1]
            delivered += self._read()
            overdue = max(overdue, due - delivered)
        loads = [
            (end.cpu_time() - was) / _TRIAL_SECONDS for end, was in zip(ends, spent, strict=True)
        ]
        if delivered < written:
            self._await_silence()
        return Trial(rate, overdue <= CLEARLY_MISSED * total, *loads)

    def _await_silence(self) -> None:
        """What comes late must not count for the next rate."""
        time.sleep(DEADLINE)
        while self._read():
            time.sleep(DEADLINE)

    def _write(self, size: int) -> int:
        with suppress(BlockingIOError):
            return os.write(self._feed, self._buffer[:size])
        return 0

    def _read(self) -> int:
        with suppress(BlockingIOError):
            return os.readv(self._output, [self._buffer])
        return 0


def _pipe(stack: ExitStack) -> tuple[int, int]:
    ends = os.pipe()
    for end in ends:
        stack.callback(os.close, end)
    with suppress(PermissionError):  # a smaller pipe only lowers the rate that is found
        fcntl.fcntl(ends[0], fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return ends
