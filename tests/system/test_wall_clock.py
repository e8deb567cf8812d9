"""A step of the wall clock changes nothing."""

import os
import subprocess
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.support import require

DAY = 86400


def test_a_stream_runs_through_steps_in_both_directions(host, tmp_path):
    shim, step = tmp_path / "stepped_clock.so", tmp_path / "step"
    source = Path(__file__).parent / "programs/stepped_clock.c"
    subprocess.run([require("gcc"), "-shared", "-fPIC", "-o", shim, source], check=True)
    environment = os.environ | {"LD_PRELOAD": str(shim), "CLOCK_STEP_FILE": str(step)}
    receiver = host.recv_live("--drop", "5%", env=environment)
    sender = host.send_live("--target-loss", "1e-9", env=environment)
    feed = host.feed(sender, receiver)
    for seconds in (0, 3600, -DAY, 5, DAY):
        step.write_bytes(bytes(DAY + seconds))
        receiver.sink.follows(feed)
    assert receiver.sink.has_all(feed)
    summary = receiver.stop()
    assert summary["lost"] == 0
    assert not sender.events("receiver is gone", reason="it fell silent")
    assert datetime.fromisoformat(summary["timestamp"]) > datetime.now(UTC) + timedelta(hours=23)
