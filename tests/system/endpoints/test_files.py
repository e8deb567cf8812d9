"""Files are never mixed, emptied or passed off as whole."""

import itertools
import os
import subprocess
from contextlib import suppress

import pytest

from harqd.daemon.io.outputs.file import File, numbered_name
from harqd.daemon.telemetry.logs import get_logger
from tests.system.processes import until
from tests.system.traffic import LOOPBACK


def send_live_and_stop(host, receiver, data, has_come):
    live = host.send("--deadline", "200ms", "--wait-for", 1, stdin=subprocess.PIPE, bufsize=0)
    live.stdin.write(data)
    receiver.expect("following")
    until(has_come)
    live.stop()


def test_a_transfer_is_not_added_to_a_live_stream(host, original, tmp_path):
    out, live = tmp_path / "out", os.urandom(20_000)
    receiver = host.recv("--output", out)
    send_live_and_stop(host, receiver, live, lambda: out.exists() and out.read_bytes() == live)
    sender = host.send("--input", original, "--wait-for", 1, "--max-rate", "100M")
    assert (sender.status(), receiver.status()) == (0, 0)
    assert out.read_bytes() == original.read_bytes()
    assert (tmp_path / "out.1").read_bytes() == live


def test_a_pipe_that_carried_a_live_stream_takes_no_transfer(host, original):
    receiver = host.recv(stdout=subprocess.PIPE)
    send_live_and_stop(host, receiver, b"live", lambda: receiver.stdout.read(4))
    host.send("--input", original)
    assert receiver.expect("ignoring a transfer")["label"] == "original"
    receiver.stop()
    assert receiver.stdout.read() == b""


def test_a_relay_that_flips_bits_does_not_change_the_copy(host, original, tmp_path):
    original.write_bytes(original.read_bytes()[:200_000])
    relay, far = host.socket(), (LOOPBACK, host.free_port())
    relay.bind((LOOPBACK, 0))
    relay.settimeout(0.02)
    receiver = host.recv("--listen", f"{LOOPBACK}:{far[1]}", "--output", tmp_path / "copy")
    to = f"{LOOPBACK}:{relay.getsockname()[1]}"
    sender, near = host.send("--to", to, "--input", original, "--wait-for", 1), None
    numbers = itertools.count()

    def forward():
        nonlocal near
        with suppress(TimeoutError):
            while True:
                data, source = relay.recvfrom(2000)
                near = near if source == far else source
                if len(data) > 1000 and next(numbers) % 20 == 19:
                    data = data[:-1] + bytes([data[-1] ^ 1])
                relay.sendto(data, near if source == far else far)
        return sender.poll() is not None

    until(forward)
    assert (sender.status(), receiver.status()) == (0, 0)
    assert (tmp_path / "copy").read_bytes() == original.read_bytes()
    assert receiver.events("damaged")
    assert sender.expect("summary")["xxh64"] == receiver.expect("summary")["xxh64"]


def test_a_live_sender_that_sends_nothing_leaves_the_file_alone(host, tmp_path):
    (out := tmp_path / "out").write_text("yesterday's")
    receiver = host.recv("--output", out)
    host.send("--deadline", "200ms", "--wait-for", 1)
    assert receiver.status() == 0
    assert [path.read_text() for path in tmp_path.iterdir()] == ["yesterday's"]


@pytest.mark.parametrize("change", ["truncated", "overwritten"])
def test_an_input_that_changes_midway_fails_both_ends(host, original, tmp_path, change):
    receiver = host.recv("--output", tmp_path / "copy")
    sender = host.send("--input", original, "--wait-for", 1, "--max-rate", "2M")
    receiver.expect("following")
    until(lambda: (tmp_path / "copy.partial").stat().st_size)
    with original.open("r+b") as file:
        file.truncate(1000) if change == "truncated" else file.write(b"new")
    assert (sender.status(), receiver.status()) == (3, 3)
    assert "changed while it was being read" in sender.expect("incomplete")["cause"]
    assert not (tmp_path / "copy").exists()


def test_a_transfer_is_finished_only_once_its_bytes_and_its_name_are_synced(tmp_path, monkeypatch):
    copy, synced = tmp_path / "copy", []
    monkeypatch.setattr(
        os, "fsync", lambda fd: synced.append((os.readlink(f"/proc/self/fd/{fd}"), copy.exists()))
    )
    output = File(copy, get_logger())
    os.write(output.fd, b"data")
    until(lambda: output.finish(whole=True))
    assert synced == [(f"{copy}.partial", False), (str(tmp_path), True)]


def test_numbers_go_on_from_the_highest(tmp_path):
    assert numbered_name(tmp_path / "a+.ts").name == "a+.1.ts"
    for name in ("a+.9.ts", "a+.10.ts", "a+.11.mp4", "aa.12.ts"):
        (tmp_path / name).touch()
    assert numbered_name(tmp_path / "a+.ts").name == "a+.11.ts"


def test_a_file_name_that_looks_like_an_address_is_warned_of(host, tmp_path):
    host.recv("--output", "pi.local:6000", cwd=tmp_path).expect("mean 'udp://pi.local:6000'")
