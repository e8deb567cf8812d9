"""One harqd process of the demo, watched through its log and its CPU clock."""

import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from typing import Any

from harqd.cli.demo.isolation import die_with_parent
from harqd.errors import Failure

_PATIENCE = 300.0
"""Four interpreters that start at once on one slow core take most of a minute."""


class Process:
    def __init__(
        self, stack: ExitStack, *words: str, stdin: int | None = None, stdout: int | None = None
    ) -> None:
        self._name = f"harqd {words[0]}"
        self._log = stack.enter_context(tempfile.TemporaryFile("a"))  # noqa: SIM115
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "harqd", *words, "--log-format", "json"],
            stdin=subprocess.DEVNULL if stdin is None else stdin,
            stdout=stdout,
            stderr=self._log,
            start_new_session=True,  # Ctrl-C is for the demo, which then ends its children
            preexec_fn=die_with_parent,
        )
        stack.callback(self._child.wait)
        stack.callback(self._child.kill)

    def _lines(self) -> list[str]:
        return os.pread(self._log.fileno(), 1 << 20, 0).decode(errors="replace").split("\n")[:-1]

    def events(self, name: str) -> list[dict[str, Any]]:
        events = (json.loads(line) for line in self._lines() if line.startswith("{"))
        return [event for event in events if event["event"] == name]

    def cpu_time(self) -> float:
        """Seconds so far, of all its threads, in the kernel too."""
        self.check()
        clock = ctypes.c_int()
        if ctypes.CDLL(None).clock_getcpuclockid(self._child.pid, ctypes.byref(clock)):
            raise self._failure("has no CPU clock")
        return time.clock_gettime(clock.value)

    def check(self) -> None:
        if self._child.poll() is not None:
            raise self._failure("stopped")

    def _failure(self, what: str) -> Failure:
        return Failure(f"{self._name} {what}: {(self._lines() or ['it logged nothing'])[-1]}")

    def await_event(self, name: str, count: int = 1) -> None:
        give_up_at = time.monotonic() + _PATIENCE
        while len(self.events(name)) < count:
            self.check()
            if time.monotonic() > give_up_at:
                raise self._failure(f"never logged '{name}'")
            time.sleep(0.1)

    def stop(self) -> None:
        self._child.send_signal(signal.SIGTERM)

    def summary(self) -> dict[str, Any]:
        """Waits for the process to end."""
        try:
            self._child.wait(_PATIENCE)
        except subprocess.TimeoutExpired:
            raise self._failure("did not stop") from None
        if not (summaries := self.events("summary")):
            raise self._failure("gave no summary")
        return summaries[0]
