"""Keeps the demo to itself: no packet reaches a real network, and no process outlives it."""

import ctypes
import fcntl
import os
import signal
import socket
import struct
from pathlib import Path

_NEW_NETWORK, _NEW_USER = 0x40000000, 0x10000000
_SET_FLAGS, _UP = 0x8914, 0x1
_SET_PARENT_DEATH_SIGNAL = 1


def die_with_parent() -> None:
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, ctypes.c_ulong(signal.SIGKILL))


def isolate() -> bool:
    """Moves this process into a network namespace that has only `lo`, if the system allows it.

    Call it before any thread is started.
    """
    for namespaces in (_NEW_NETWORK, _NEW_NETWORK | _NEW_USER):
        if _works_in_a_child(namespaces):
            _enter(namespaces)
            return True
    return False


def _works_in_a_child(namespaces: int) -> bool:
    """There is no way back, and AppArmor may grant the namespace but then refuse to raise `lo`."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    status = 1
    try:
        _enter(namespaces)
        status = 0
    finally:
        os._exit(status)


def _enter(namespaces: int) -> None:
    user, group = os.geteuid(), os.getegid()
    if ctypes.CDLL(None, use_errno=True).unshare(namespaces):
        raise OSError(ctypes.get_errno(), "cannot make a network namespace")
    if namespaces & _NEW_USER:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
        Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        fcntl.ioctl(probe, _SET_FLAGS, struct.pack("16sH22x", b"lo", _UP))
