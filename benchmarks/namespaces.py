"""Network namespaces with no name, which the kernel removes however the benchmark ends."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager

from benchmarks.processes import BenchmarkError, output_of

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


@contextmanager
def new_namespace() -> Iterator[int]:
    """Yields the descriptor of a namespace that has only a loopback interface."""
    with _current() as home:
        _check(_libc.unshare(_CLONE_NEWNET))
        with _current() as namespace:
            _check(_libc.setns(home, _CLONE_NEWNET))
            with inside(namespace):
                output_of("ip", "link", "set", "lo", "up")
            yield namespace


@contextmanager
def inside(namespace: int) -> Iterator[None]:
    """Sockets and processes made in this block belong to the namespace."""
    with _current() as home:
        try:
            _check(_libc.setns(namespace, _CLONE_NEWNET))
            yield
        finally:
            _check(_libc.setns(home, _CLONE_NEWNET))


@contextmanager
def _current() -> Iterator[int]:
    descriptor = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _check(result: int) -> None:
    if result:
        reason = os.strerror(ctypes.get_errno())
        raise BenchmarkError(f"cannot use a network namespace, which needs CAP_SYS_ADMIN: {reason}")
