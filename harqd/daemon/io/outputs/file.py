"""A regular file. A transfer gets the name once it is whole, a live stream at its first byte."""

import errno
import fcntl
import os
import re
import stat
from contextlib import suppress
from itertools import count
from pathlib import Path

from harqd.daemon.io.outputs.spooled import Spooled
from harqd.daemon.telemetry.logs import Logger

PARTIAL_SUFFIX = ".partial"


class File(Spooled):
    can_start_over = True

    def __init__(self, path: Path, log: Logger, *, holds_recording: bool = False) -> None:
        """Only a whole transfer replaces what is there, and never if that `holds_recording`."""
        self._path = Path(os.path.realpath(path))
        self._partial: Path | None = self._path.with_name(self._path.name + PARTIAL_SUFFIX)
        self._log, self._holds_recording = log, holds_recording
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

    def _begin(self) -> None:
        if self.live:
            self._take_name()

    def _store(self, target: int) -> None:
        super()._store(target)
        if self._whole:
            self._take_name()
        elif self._partial and not os.fstat(target).st_size:
            self._partial.unlink(missing_ok=True)

    def _take_name(self) -> None:
        assert self._partial
        if (self.live or self._holds_recording) and _has_content(self._path):
            kept = self._path.rename(numbered_name(self._path))
            self._log.info("kept the earlier file", output=self.name, kept_as=str(kept))
        self._partial.rename(self._path)
        self._partial = None
        _sync_directory(self._path.parent)


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def numbered_name(path: Path) -> Path:
    """`a.ts` becomes `a.1.ts`. The number follows the highest in use, so it tells the order."""
    numbered = re.compile(rf"{re.escape(path.stem)}\.([0-9]+){re.escape(path.suffix)}")
    highest = 0
    with suppress(PermissionError):  # a folder that may be written and not listed
        matches = filter(None, map(numbered.fullmatch, os.listdir(path.parent)))
        highest = max((int(match[1]) for match in matches), default=0)
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(highest + 1))
    return next(name for name in names if not os.path.lexists(name))


def _sync_directory(path: Path) -> None:
    """Until then a power cut could undo a rename in it."""
    try:
        fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    except PermissionError:
        os.sync()
        return
    try:
        os.fsync(fd)
    except OSError as error:
        if error.errno != errno.EINVAL:  # some network file systems cannot sync one
            raise
    finally:
        os.close(fd)
