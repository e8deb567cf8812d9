"""Video from ffmpeg crosses a lossy network and decodes with no errors."""

import subprocess

import pytest

from tests.support import require
from tests.system.processes import until

FRAMES = 50
ENCODE = f"-re -f lavfi -i testsrc2=size=320x240:rate=25 -frames:v {FRAMES} -b:v 1M -f mpegts"
SEND = ("--deadline", "2s", "--target-loss", "1e-6")


@pytest.fixture
def ffmpeg():
    return require("ffmpeg"), "-nostdin", "-v", "warning"


def assert_decodes(decoder):
    frames = [line for line in decoder.stdout if not line.startswith(b"#")]
    assert (decoder.status(), decoder.log, len(frames)) == (0, "", FRAMES)


def test_by_udp(host, ffmpeg, tmp_path):
    receiver = host.recv_live("--drop", "5%")
    sender = host.send_live(*SEND)
    sender.expect("receiver joined")
    url = f"udp://127.0.0.1:{sender.input_port}?pkt_size=1316"
    assert host.start(*ffmpeg, *ENCODE.split(), url).status() == 0
    sent = sender.stop()["packets"]
    until(lambda: len(receiver.sink.received) == sent)
    assert receiver.stop()["repaired"] > 0
    (tmp_path / "copy.ts").write_bytes(b"".join(receiver.sink.received))
    decode = ("-i", tmp_path / "copy.ts", "-f", "framecrc", "-")
    assert_decodes(host.start(*ffmpeg, *decode, stdout=subprocess.PIPE))


def test_by_pipes(host, ffmpeg):
    receiver = host.recv("--drop", "5%", stdout=subprocess.PIPE)
    decode = ("-i", "-", "-f", "framecrc", "-")
    decoder = host.start(*ffmpeg, *decode, stdin=receiver.stdout, stdout=subprocess.PIPE)
    sender = host.send(*SEND, stdin=subprocess.PIPE)
    sender.expect("receiver joined")
    host.start(*ffmpeg, *ENCODE.split(), "-", stdout=sender.stdin)
    sender.stdin.close()
    assert (sender.status(), receiver.status()) == (0, 0)
    assert_decodes(decoder)
    assert receiver.expect("summary")["repaired"] > 0
