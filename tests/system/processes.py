"""Real processes, and waiting for what they do."""

import json
import signal
import subprocess
import time

import pytest

PATIENCE = 60


def until(condition, complaint=lambda: "the condition never held"):
    give_up_at = time.monotonic() + PATIENCE
    while not (outcome := condition()):
        if time.monotonic() > give_up_at:
            pytest.fail(complaint())
        time.sleep(0.02)
    return outcome


class Process(subprocess.Popen):
    def __init__(self, command, log_path, **options):
        self._log_path = log_path
        with log_path.open("w") as log:
            defaults = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL, "stderr": log}
            super().__init__(list(map(str, command)), **defaults | options)

    @property
    def log(self):
        return self._log_path.read_text()

    def events(self, words, **fields):
        lines = [line for line in self.log.split("\n")[:-1] if line.startswith("{")]
        return [
            event
            for event in map(json.loads, lines)
            if words in event["event"] and fields.items() <= event.items()
        ]

    def expect(self, words, count=1, **fields):
        """Waits until the event has been logged `count` times, and returns the last of them."""

        def logged():
            ended = self.poll() is not None
            events = self.events(words, **fields)
            assert len(events) >= count or not ended, f"ended without '{words}':\n{self.log}"
            return events[count - 1 : count]

        return until(logged, lambda: f"never logged '{words}' {fields}:\n{self.log}")[0]

    @property
    def complaint(self):
        """The one line that is not a log event."""
        (line,) = (line for line in self.log.splitlines() if not line.startswith("{"))
        return line

    def status(self):
        until(lambda: self.poll() is not None, lambda: f"still running:\n{self.log}")
        assert "Traceback" not in self.log
        return self.returncode

    def stop(self):
        """Presses Ctrl-C, and returns the summary."""
        self.send_signal(signal.SIGINT)
        assert self.status() == 0, self.log
        return self.expect("summary")

    def close(self):
        self.kill()
        self.wait()
        for pipe in filter(None, (self.stdin, self.stdout)):
            pipe.close()
        print(f"$ {' '.join(self.args)}\n{self.log}")
