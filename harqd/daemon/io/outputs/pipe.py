"""A named pipe. It is open only while it has a reader, so no reader finds another's leftovers."""

import errno
import os
import select
from contextlib import suppress
from pathlib import Path

from harqd.daemon.io.outputs.base import Output
from harqd.daemon.io.pipes import unread_bytes
from harqd.daemon.telemetry.logs import Logger


class NamedPipe(Output):
    has_readers = is_for_live_streams = True

    def __init__(self, path: Path, log: Logger) -> None:
        super().__init__(str(path), -1)
        self._path, self._log = path, log.bind(output=str(path))
        self._finished = False
        try:
            self._open()
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            self._log.info("waiting for the pipe's reader")

    def _open(self) -> None:
        self.fd = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK)
        self._log.info("the pipe has a reader")

    def find_reader(self) -> bool:
        with suppress(OSError):
            if self.fd < 0 and not self._finished and self._path.is_fifo():
                self._open()
        return self.fd >= 0 or self._finished

    def is_deserted(self) -> bool:
        if self.fd < 0:
            return False
        poller = select.poll()
        poller.register(self.fd, select.POLLERR)
        return bool(poller.poll(0))

    def finish(self, *, whole: bool) -> bool:
        """A transfer has been handed on only once it has been read."""
        if whole and not self._finished:
            deserted = self.is_deserted()  # asked first, since the reader may finish in between
            if self.fd < 0 or unread_bytes(self.fd):
                self.error = errno.EPIPE if deserted else 0
                return False
        self._finished = True
        self.close()
        return True
