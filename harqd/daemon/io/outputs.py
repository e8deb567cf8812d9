"""Opens what a receiver writes to. The pump is given only descriptors that never block."""

import errno
import fcntl
import os
import stat
import sys
import termios
import threading
import time
from contextlib import suppress
from pathlib import Path

from harqd.daemon.io import sockets
from harqd.errors import Failure
from harqd.native.core import Peer
from harqd.native.port import PortKind, spool
from harqd.settings.streams import Endpoint, UdpEndpoint

PARTIAL_SUFFIX = ".partial"
_PIPE_BYTES = 1 << 20
_FULL = (errno.ENOSPC, errno.EDQUOT)


class Output:
    """One that the pump can write directly."""

    def __init__(self, name: str, fd: int, kind: PortKind, peer: Peer | None = None) -> None:
        self.name, self.fd, self.kind, self.peer = name, fd, kind, peer
        self.error = 0
        """An errno that the pump cannot see."""
        self.is_terminal = False

    def go_live(self) -> None:
        """The stream has a deadline, so it will never be whole or incomplete."""

    def finish(self, *, whole: bool) -> bool:
        """Call it after the last write, until it returns True: everything has been handed on."""
        return True

    def close(self) -> None:
        if self.fd >= 0:
            os.close(self.fd)
            self.fd = -1


class _UnreadPipe(Output):
    """A named pipe that had no reader. We hold its read end, so readers may come and go."""

    def finish(self, *, whole: bool) -> bool:
        return not any(fcntl.ioctl(self.fd, termios.FIONREAD, bytes(4)))


class _Spooled(Output):
    """A file, terminal or device. A thread takes its stalls, behind a pipe."""

    def __init__(self, name: str, target: int) -> None:
        source, fd = os.pipe()
        super().__init__(name, fd, PortKind.BYTES)
        self.is_terminal = os.isatty(target)
        os.set_blocking(fd, False)
        with suppress(OSError):
            fcntl.fcntl(fd, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
        self._live = self._whole = False
        self._thread = threading.Thread(target=self._copy, args=(source, target), daemon=True)
        self._thread.start()

    def _copy(self, source: int, target: int) -> None:
        try:
            while (error := spool(source, target)) in _FULL and self._live and self.fd >= 0:
                self.error = error
                time.sleep(1)  # room may be made; until then the pump drops the oldest data
            self.error = error
            if not error:
                self._store(target)
        except OSError as failure:
            self.error = failure.errno or errno.EIO
        finally:
            os.close(source)
            with suppress(OSError):
                os.close(target)

    def _store(self, target: int) -> None:
        """Runs once everything is written."""

    def go_live(self) -> None:
        self._live = True

    def finish(self, *, whole: bool) -> bool:
        self._whole = whole
        Output.close(self)
        return not self._thread.is_alive()

    def close(self) -> None:
        super().close()
        self._thread.join(timeout=2)


class _File(_Spooled):
    """It gets its name only once it is whole, or is known to be a live stream."""

    def __init__(self, path: Path) -> None:
        self._path = Path(os.path.realpath(path))
        self._partial: Path | None = self._path.with_name(self._path.name + PARTIAL_SUFFIX)
        replaces = self._path.exists()
        if replaces and not os.access(self._path, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        target = os.open(self._partial, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o666)
        try:
            fcntl.flock(target, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(target)
            raise OSError(errno.EBUSY, "another receiver is writing it") from None
        except OSError:
            pass  # a file system without locks
        os.ftruncate(target, 0)
        if replaces:
            with suppress(OSError):
                os.fchmod(target, stat.S_IMODE(self._path.stat().st_mode))
        super().__init__(str(path), target)

    def _take_name(self) -> None:
        if self._partial:
            self._partial.rename(self._path)
            self._partial = None

    def go_live(self) -> None:
        super().go_live()
        try:
            self._take_name()
        except OSError as error:
            raise Failure(f"cannot write {self.name}: {error.strerror}") from None

    def _store(self, target: int) -> None:
        if self._whole:
            os.fsync(target)
            self._take_name()
        elif self._partial and not os.fstat(target).st_size:
            self._partial.unlink()


def open_output(endpoint: Endpoint) -> Output:
    if isinstance(endpoint, UdpEndpoint):
        place = sockets.resolve(endpoint.address)
        fd = sockets.open_socket(place.family).detach()
        return Output(str(endpoint), fd, PortKind.UDP, place.peer)
    name = "standard output" if endpoint == "-" else str(endpoint)
    try:
        return _open_stdout(name) if endpoint == "-" else _open_path(endpoint)
    except OSError as error:
        raise Failure(f"cannot write {name}: {error.strerror}") from None


def _is_null(status: os.stat_result) -> bool:
    return stat.S_ISCHR(status.st_mode) and status.st_rdev == os.makedev(1, 3)


def _open_stdout(name: str) -> Output:
    if not sys.__stdout__:  # descriptor 1 is then one of our own
        raise OSError(errno.EBADF, "it is closed")
    status = os.fstat(1)
    if stat.S_ISFIFO(status.st_mode) or _is_null(status):
        # Opened afresh, since O_NONBLOCK on a copy would affect every process that shares it.
        with suppress(OSError):
            fd = os.open("/proc/self/fd/1", os.O_WRONLY | os.O_NONBLOCK)
            return Output(name, fd, PortKind.BYTES)
    return _Spooled(name, os.dup(1))


def _open_path(path: Path) -> Output:
    try:
        status = path.stat()
    except FileNotFoundError:
        return _File(path)
    if stat.S_ISREG(status.st_mode):
        return _File(path)
    try:
        fd = os.open(path, os.O_WRONLY | os.O_NONBLOCK | os.O_NOCTTY)
    except OSError as error:
        if error.errno != errno.ENXIO or not stat.S_ISFIFO(status.st_mode):
            raise
        return _UnreadPipe(str(path), os.open(path, os.O_RDWR | os.O_NONBLOCK), PortKind.BYTES)
    if stat.S_ISFIFO(status.st_mode) or _is_null(status):
        return Output(str(path), fd, PortKind.BYTES)
    return _Spooled(str(path), fd)
