"""`harqd doctor` apart from a network; tests/system/doctor has the rest."""

import random
import socket
import struct
from pathlib import Path

import pytest

from harqd.cli.doctor.checks import host
from harqd.cli.doctor.measure.capture import Arrival, capture, open_tap
from harqd.cli.doctor.measure.deadline import deadline_that_holds
from harqd.cli.doctor.measure.senders import (
    Form,
    HeardSender,
    Loss,
    Throughput,
    Timing,
    measure_loss,
    measure_timing,
    summarise,
)
from harqd.cli.main import main
from harqd.daemon.io import sockets
from harqd.native.aead import Aead
from harqd.settings.streams import Address
from harqd.wire.frames import FrameType, pack_frame

SENDER = Address("10.0.0.1", 40000)


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("", "give a stream's flags"),
        ("a.yaml --ttl 2", "not both"),
        ("recv --ttl 2", "--ttl is not a flag of `harqd recv`"),
        ("--ttl 2 --listen :5004", "--ttl is a sender's and --listen a receiver's"),
        ("--listen :5004 --seconds 0", "--seconds: '0' is out of range"),
    ],
)
def test_mistakes_are_told_in_one_line(capsys, words, complaint):
    assert main(["doctor", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line


@pytest.mark.parametrize(
    ("buffer", "sysctl"), [(socket.SO_RCVBUF, "rmem_max"), (socket.SO_SNDBUF, "wmem_max")]
)
def test_a_capped_buffer_is_told_with_its_sysctl(buffer, sysctl):
    cap = int(Path("/proc/sys/net/core", sysctl).read_text())
    assert host.check_buffer(buffer, cap).severity == "ok"
    assert host.check_buffer(buffer, cap + 1).command == f"sudo sysctl net.core.{sysctl}={cap + 1}"


def holds(share=0.05, burst=1.0, rtt=0.02, jitter=0.0):
    sender = HeardSender(SENDER, Form.PLAIN, 600, Throughput(200, 2e6), mean_payload=1316)
    sender.loss, sender.timing = Loss(share, burst, round(3 * burst)), Timing(jitter, None)
    return deadline_that_holds(sender, rtt, reports=True)


def test_the_deadline_that_holds_grows_with_each_trouble_of_the_path():
    usual = holds()
    assert 0.01 < usual <= 0.1
    assert holds(rtt=0.6) > 0.3
    assert holds(jitter=0.3) > 0.3
    assert holds(burst=20) > 2 * usual
    assert holds(share=0.3) > usual
    assert holds(share=0.95) is None


def test_loss_is_counted_across_a_wrap_and_through_reordering_and_copies():
    assert measure_loss([65533, 65535, 65534, 65534, 3, 5, 6]) == Loss(0.4, 2.0, 3)


def timing_of(sent, arrival):
    return measure_timing([(arrival(at), round(1e6 * at - 1e6) % 2**32) for at in sent])


@pytest.mark.parametrize("interval", [0.1024, 0.3072])
def test_batches_are_found_with_their_interval(interval):
    sent = [0.005 * i for i in range(600)]
    timing = timing_of(sent, lambda at: (at // interval + 1) * interval + at % interval / 10)
    assert timing.batch_interval == pytest.approx(interval, abs=0.002)
    assert timing.jitter == pytest.approx(0.9 * interval, abs=0.01)


def test_neither_a_senders_bursts_nor_stalls_are_taken_for_batches():
    frames = [0.1 * frame + 1e-4 * i for frame in range(30) for i in range(20)]
    assert timing_of(frames, lambda at: at + 0.002).batch_interval is None
    stalls = [0.2, 0.35, 1.0, 1.3, 2.4, 2.85]

    def stalled(at):
        return next((start + 0.08 for start in stalls if start <= at < start + 0.08), at)

    assert timing_of([0.005 * i for i in range(600)], stalled).batch_interval is None


def test_beacons_that_tell_of_sources_which_never_come_are_noticed():
    def beacon(number, next_source):
        heartbeat = struct.pack("!IIIBB", 200_000 * number, next_source, 0, 0, 0)
        data = b"\x10abc" + number.to_bytes(2) + pack_frame(FrameType.HEARTBEAT, heartbeat)
        return Arrival(0.2 * number, SENDER, data)

    (idle,) = summarise([beacon(number, 7) for number in range(5)], None)
    (busy,) = summarise([beacon(number, 40 * number) for number in range(5)], None)
    assert (idle.sources_go_elsewhere, busy.sources_go_elsewhere) == (False, True)


def test_any_bytes_can_be_summarised():
    recorded = Path(__file__).parents[1].joinpath("wire/recorded.txt").read_text()
    words = [word for word in recorded.split() if len(word) > 20 and word.isalnum()]
    rng, aead, arrivals = random.Random(1), Aead(bytes(32)), []
    for _ in range(3000):
        data = bytearray.fromhex(rng.choice(words))
        data[rng.randrange(len(data))] = rng.randrange(256)
        data = bytes(data[: rng.choice([None, rng.randrange(len(data))])])
        sealed = data and rng.random() < 0.3
        arrivals.append(Arrival(rng.random(), SENDER, aead.seal(data) if sealed else data))
    senders = summarise(arrivals, aead)
    assert {sender.form for sender in senders} == set(Form)
    assert sum(sender.datagrams for sender in senders) == len(arrivals)


def test_our_own_overflow_is_not_taken_for_loss(monkeypatch):
    monkeypatch.setattr(sockets, "BUFFER_BYTES", 8192)
    place = sockets.resolve(Address("127.0.0.1", 0))
    with open_tap(place, None) as tap, open_tap(place, None) as sender:
        for number in range(100):
            sender.sendto(bytes([number]), tap.getsockname())
        held = capture([tap], 0.2)[tap]
        sender.sendto(b"after the gap", tap.getsockname())
        assert not capture([tap], 5)[tap]
    assert [arrival.data[0] for arrival in held] == list(range(len(held)))
    assert 0 < len(held) < 100
