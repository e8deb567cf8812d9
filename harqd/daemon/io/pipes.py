"""What inputs and outputs both need to know about pipes."""

import fcntl
import os
import struct
import termios
from pathlib import Path


def is_named_pipe(path: Path) -> bool:
    """Not a shell's pipe behind a name like /dev/stdout, which nobody else can open again."""
    return Path(os.path.realpath(path)).is_fifo()


def unread_bytes(fd: int) -> int:
    count: int = struct.unpack("i", fcntl.ioctl(fd, termios.FIONREAD, bytes(4)))[0]
    return count
