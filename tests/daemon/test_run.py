import json
import os
import signal
import socket
import threading
from contextlib import suppress

import pytest

from harqd.settings.keys import write_new_key
from harqd.settings.profile import PI_ZERO_W, dump_profile
from tests.daemon.rig import (
    HARQD,
    exposition,
    fetch,
    free_address,
    port_of,
    run,
    udp_socket,
    until,
)


def test_a_reload_that_adds_one_stream_and_changes_another_loses_nothing_of_a_third(rig):
    steady, changed, added, removed = (rig.route() for _ in range(4))
    streams = {"steady": steady.send, "steady-in": steady.recv | {"drop": "5%"}}
    streams |= {"changed": changed.send | {"deadline": "1s"}, "changed-in": changed.recv}
    service = rig.service(streams | {"removed": removed.recv})
    service.hears_receiver("steady")
    changed.carries()

    streams |= {"changed": changed.send | {"deadline": "2s"}}
    service.write(streams | {"added": added.send, "added-in": added.recv})
    steady.offer(20)
    reload = threading.Thread(target=service.reload)
    reload.start()
    while reload.is_alive():
        steady.offer(5)
    steady.offer(20)

    steady.delivers_all()
    assert service.metric("source_packets_total", stream="steady") == len(steady.sent)
    assert service.metric("deadline_seconds", stream="changed") == 2
    added.carries()
    changed.carries()
    udp_socket(port_of(removed.recv["listen"])).close()
    assert "removed" not in exposition(service.metrics)
    service.process.logs('reloaded added="added, added-in" changed=changed removed=removed')


def test_a_bad_reload_changes_nothing(rig):
    route = rig.route()
    streams = {"out": route.send, "in": route.recv}
    service = rig.service(streams)
    service.hears_receiver("out")
    taken = rig.own(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    others = {"other": rig.route().recv}
    for spoil, cause in [
        (lambda: service.write(others, metricks=1), "did you mean metrics"),
        (lambda: service.write({"a": route.recv | {"key-file": "gone"}}), "cannot read the key"),
        (lambda: service.write(others, metrics=f"127.0.0.1:{taken}"), "the port is in use"),
        (service.file.unlink, "cannot read the settings file"),
    ]:
        spoil()
        route.offer(5)
        service.reload()
        assert cause in service.systemd.status
        service.process.logs(cause)
    route.delivers_all()
    assert service.metric("delivered_packets_total") == 20
    service.write(streams)
    service.reload()
    assert service.systemd.status == "running: out, in"


def test_a_reload_follows_keys_profiles_logs_and_the_metrics_address(rig):
    key, profile = rig.folder / "key", rig.folder / "board.yaml"
    write_new_key(key)
    profile.write_text(dump_profile(PI_ZERO_W))
    streams = {
        "keyed": rig.route().recv | {"key-file": key},
        "profiled": rig.route().send | {"profile": profile},
        "plain": rig.route().recv,
    }
    service = rig.service(streams, **{"log-level": "error"})
    assert service.process.log == ""

    key.unlink()
    write_new_key(key)
    profile.write_text(profile.read_text().replace("air-rate: 20M", "air-rate: 21M"))
    old, service.metrics = service.metrics, free_address()
    service.write(streams, **{"log-format": "json"})
    service.reload()
    events = [json.loads(line) for line in service.process.log.splitlines()]
    assert [e["changed"] for e in events if e["event"] == "reloaded"] == ["keyed, profiled"]
    service.reaches("plain", "running")
    assert fetch(f"http://{old}/metrics") is None


def test_streams_can_swap_ports_in_a_reload(rig):
    one, other = rig.route().recv, rig.route().recv
    service = rig.service({"a": one, "b": other})
    service.write({"a": other, "b": one})
    service.reload()
    assert service.systemd.status == "running: a, b"


def test_a_stream_that_fails_is_tried_again_and_spares_the_others(rig):
    good, blocked = rig.route(), rig.route()
    with udp_socket(port_of(blocked.recv["listen"])):
        service = rig.service({"a": good.send, "b": good.recv, "c": blocked.recv})
        assert service.systemd.status == "running: a, b; retrying: c"
        service.process.logs("[c] the stream failed")
        good.carries()
    service.reaches("c", "running")
    until(lambda: service.systemd.status == "running: a, b, c", "a new status line")
    assert service.process.stop() == 0


def test_a_live_stream_that_breaks_starts_over(rig):
    route = rig.route()
    streams = {"out": route.send, "in": route.recv | {"output": rig.folder / "out"}}
    service = rig.service(streams, command=("prlimit", "--fsize=10000", *HARQD))
    until(lambda: route.offer(20) or "retry_in" in service.process.log, "the output to break")
    service.process.logs("[in] listening", times=2)


def test_a_recording_survives_a_reload_and_a_crash(rig):
    route, recording = rig.route(), rig.folder / "recording.ts"
    rig.end(route.send)
    recorder = route.recv | {"output": recording}

    def record():
        first = len(route.sent)

        def grown():
            route.offer(1)
            with suppress(FileNotFoundError):
                return next(filter(recording.read_bytes().count, route.sent[first:]), None)

        return until(grown, "the recording to grow")

    service = rig.service({"in": recorder})
    marks = [record()]
    service.write({"in": recorder | {"dscp": "EF"}})
    service.reload()
    marks.append(record())
    service.process.signal(signal.SIGKILL)
    service.process.wait()
    service = rig.service({"in": recorder})
    record()
    service.process.logs(f"kept_as={rig.folder}/recording.2.ts")
    for number, mark in enumerate(marks, 1):
        assert mark in (rig.folder / f"recording.{number}.ts").read_bytes()


def transfer(folder):
    (folder / "sent").write_bytes(os.urandom(100_000))
    link = free_address()
    send = {"role": "send", "to": link, "input": folder / "sent", "wait-for": 1}
    return send, {"role": "recv", "listen": link, "output": folder / "got"}


def test_it_exits_once_every_transfer_is_done(rig):
    send, recv = transfer(rig.folder)
    assert rig.service({"out": send, "in": recv}).process.wait() == 0
    assert (rig.folder / "got").read_bytes() == (rig.folder / "sent").read_bytes()


def test_a_viewer_keeps_listening_after_a_transfer(rig):
    route = rig.route()
    service = rig.service({"in": route.recv})
    stray = (*HARQD, "send", "--to", route.recv["listen"], "--wait-for=1")
    for words in ("hello", "again"):
        assert run(*stray, input=words, stdin=None).returncode == 0
    rig.end(route.send)
    route.carries()
    assert route.received[:2] == [b"hello", b"again"]
    assert service.process.stop() == 0


def test_a_transfer_that_fails_is_not_tried_again(rig):
    send, recv = transfer(rig.folder)
    service = rig.service({"out": send, "in": recv | {"output": "/dev/full"}})
    assert service.process.wait() == 3
    assert "[in] the stream failed, and cannot safely start over" in service.process.log


def test_a_finished_transfer_is_not_repeated_for_a_new_key(rig):
    write_new_key(key := rig.folder / "key")
    send, recv = (end | {"key-file": key} for end in transfer(rig.folder))
    service = rig.service({"out": send, "in": recv, "live": rig.route().recv})
    service.reaches("out", "finished")
    service.reaches("in", "finished")
    key.unlink()
    write_new_key(key)
    service.reload()
    assert service.systemd.status == "running: live; finished: out, in"


def test_sigterm_finishes_the_repairs_that_are_due(rig):
    route = rig.route()
    rig.end(route.recv, "--drop=20%")
    service = rig.service({"out": route.send | {"target-loss": "1e-6", "max-overhead": "400%"}})
    service.hears_receiver("out")
    route.offer(100)
    until(lambda: service.metric("source_packets_total") == 100, "the input to be sent")
    assert service.process.stop() == 0
    route.delivers_all()


def test_a_second_signal_does_not_wait_for_repairs(rig):
    route = rig.route()
    slow = {"deadline": "60s", "max-rate": "8k", "wait-for": 0}
    service = rig.service({"out": route.send | slow})
    until(lambda: route.offer(1) or service.metric("source_packets_total"), "the first packet")
    route.offer(200)
    service.process.signal(signal.SIGTERM)
    service.systemd.hears("STOPPING=1")
    service.process.signal(signal.SIGINT)
    assert service.process.wait() == 0
    assert "unsent=" in service.process.log


@pytest.mark.parametrize(
    ("name", "more", "advice"),
    [
        ("a\nb", {}, "control or invisible character"),
        ("a\x1b[2Jb", {}, "control or invisible character"),
        ("a", {"key-file": "gone"}, "cannot read the key file"),
    ],
)
def test_a_bad_file_is_one_line(tmp_path, name, more, advice):
    stream = {"role": "recv", "listen": free_address(), **more}
    (tmp_path / "bad.yaml").write_text(json.dumps({"streams": {name: stream}}))
    result = run(*HARQD, "run", tmp_path / "bad.yaml")
    assert result.returncode == 2
    assert advice in result.stderr
    assert result.stderr[:-1].isprintable()
