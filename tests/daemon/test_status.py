import json
import os
import socket
import subprocess
import threading
from contextlib import suppress

import pytest

from harqd.cli.main import main
from harqd.daemon.telemetry import scrape
from tests.daemon.rig import HARQD, PATIENCE, exposition, free_address, succeed, until
from tests.support import require

ODD = 'a "b" \\n {c},d=é 漢 %s'


def test_status_shows_each_stream_and_an_odd_name_stays_text(rig):
    route = rig.route()
    service = rig.service({ODD: route.send, "in": route.recv}, **{"log-format": "json"})
    service.hears_receiver(ODD)
    route.offer(30)
    route.delivers_all()
    env = os.environ | {"http_proxy": f"http://{free_address()}", "no_proxy": ""}

    streams = json.loads(succeed(*HARQD, "status", service.metrics, "--json", env=env))["streams"]
    assert streams[ODD]["source_packets_total"] == streams["in"]["delivered_packets_total"] == 30
    assert (streams[ODD]["role"], streams[ODD]["state"]) == ("send", "running")
    lines = succeed(*HARQD, "status", service.metrics).splitlines()
    assert lines[1].startswith(ODD + "  ")
    assert dict(zip(lines[3].split(), lines[4].split(), strict=False))["PACKETS"] == "30"
    plain = succeed(*HARQD, "status", service.metrics, env=env | {"PYTHONIOENCODING": "ascii"})
    assert "\\u6f22" in plain

    assert ODD in [json.loads(line).get("stream") for line in service.process.log.splitlines()]
    assert service.systemd.status == f"running: {ODD}, in"
    succeed(require("promtool"), "check", "metrics", input=exposition(service.metrics), stdin=None)


def test_watch_shows_rates_and_outlasts_the_daemon(rig):
    route = rig.route()
    service = rig.service({"out": route.send, "in": route.recv})
    shown = rig.folder / "shown"
    with shown.open("w") as file:
        watch = rig.start(*HARQD, "status", service.metrics, "--watch", stdout=file)
    until(lambda: route.offer(20) or " kb/s" in shown.read_text(), "a rate")
    service.process.stop()
    until(lambda: "nothing is listening" in shown.read_text(), "word that it has gone")
    with pytest.raises(subprocess.TimeoutExpired):
        watch.popen.wait(0.2)


def serve_once(rig, chunks):
    server = rig.own(socket.create_server(("127.0.0.1", 0)))
    server.settimeout(PATIENCE)

    def answer():
        with suppress(OSError), server.accept()[0] as client:
            client.recv(1024)
            for chunk in chunks:
                client.sendall(chunk)

    threading.Thread(target=answer, daemon=True).start()
    return f"127.0.0.1:{server.getsockname()[1]}"


OK = b"HTTP/1.0 200 OK\r\n\r\n"
RUNNING = b'harqd_stream_state{stream="a",role="send",state="running"} 1\n'


@pytest.mark.parametrize(
    ("chunks", "advice"),
    [
        ([], "not with harqd's metrics"),
        ([OK + b"<html>\xff"], "not with harqd's metrics"),
        ([OK + b"node_load1 0.5\n"], "not with harqd's metrics"),
        ([OK + RUNNING + b'harqd_receivers{stream="a"} NaN\n'], "not with harqd's metrics"),
        ([b"HTTP/1.0 500 No\r\n\r\n" + RUNNING], "not with harqd's metrics"),
        ([bytes(1 << 20)] * 20, "too much"),
    ],
)
def test_an_answer_that_is_not_harqds_is_one_line(rig, capsys, chunks, advice):
    assert main(["status", serve_once(rig, chunks)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert advice in line


def test_no_answer_is_one_line(rig, capsys, monkeypatch):
    assert main(["status", free_address()]) == 1
    assert "nothing is listening" in capsys.readouterr().err
    monkeypatch.setattr(scrape, "_PATIENCE", 0.1)
    mute = rig.own(socket.create_server(("127.0.0.1", 0)))
    assert main(["status", f"127.0.0.1:{mute.getsockname()[1]}"]) == 1
    assert "did not answer" in capsys.readouterr().err


def test_escapes_in_an_answer_do_not_reach_the_terminal(rig, capsys):
    answer = OK + RUNNING.replace(b'"a"', b'"\x1b[2J\\n"')
    assert main(["status", serve_once(rig, [answer])]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("\\x1b[2J\\n  ")


def test_status_shows_each_path_of_a_served_stream(rig, capsys):
    route, served = rig.route(), free_address()
    send = {key: value for key, value in route.send.items() if key != "to"} | {"serve": served}
    recv = {key: value for key, value in route.recv.items() if key != "listen"} | {"from": served}
    service = rig.service({"out": send, "in": recv})

    def status(*flags):
        assert main(["status", service.metrics, *flags]) == 0
        return capsys.readouterr().out

    def unicast_receivers():
        streams = json.loads(status("--json"))["streams"].values()
        return [stream["paths"]["unicast"]["receivers"] for stream in streams]

    service.hears_receiver("out")
    until(lambda: unicast_receivers() == [1, 1], "both ends to show unicast")
    sending, receiving, paths = status().split("\n\n")[:3]
    assert sending.endswith("  unicast")
    assert receiving.endswith("  unicast")
    assert [row.split()[:2] for row in paths.splitlines()[1:]] == [["out", "unicast"]]
