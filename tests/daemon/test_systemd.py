import os
import re
import signal
import sys
import time
from pathlib import Path

import pytest

from harqd.errors import SettingsError
from harqd.settings.keys import read_key, write_new_key
from tests.daemon.rig import HARQD, ROOT, exposition, run, succeed
from tests.support import require

UNITS = ["harqd.service", "harqd@.service"]

HANGS_ON_DEMAND = """
import os, sys, time
from harqd.cli.main import main
from harqd.native.pump import RecvPump

def run(pump, run=RecvPump.run):
    while os.path.exists(os.environ["HANG"]):
        time.sleep(0.05)
    return run(pump)

RecvPump.run = run
sys.exit(main())
"""


def directive(name, unit="harqd.service"):
    return re.findall(rf"^{name}=(.*)", (ROOT / "systemd" / unit).read_text(), re.MULTILINE)


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_is_valid_and_tightly_sandboxed(tmp_path, unit):
    analyze, copy = require("systemd-analyze"), tmp_path / unit
    text = (ROOT / "systemd" / unit).read_text()
    copy.write_text(text.replace("/usr/local/bin/harqd", require("true")))
    verified = run(analyze, "verify", "--man=no", copy)
    assert (verified.returncode, verified.stdout + verified.stderr) == (0, "")
    report = succeed(analyze, "security", "--offline=true", copy)
    assert float(re.search(r"exposure level for \S+ ([\d.]+)", report)[1]) <= 2.0


@pytest.mark.parametrize("unit", UNITS)
def test_every_key_has_a_stand_in_so_that_the_unit_starts_without_it(unit, tmp_path):
    loaded, stand_ins = (
        [value.partition(":")[0] for value in directive(name, unit)]
        for name in ("LoadCredential", "SetCredential")
    )
    assert "harqd.key" in loaded
    assert loaded == stand_ins
    for value in directive("SetCredential", unit):
        (tmp_path / "key").write_text(value.partition(":")[2])
        with pytest.raises(SettingsError, match="missing when the service started"):
            read_key(tmp_path / "key")


def test_the_template_differs_only_by_its_instance():
    plain, template = ((ROOT / "systemd" / unit).read_text().splitlines() for unit in UNITS)
    assert all("%i" in line for line in template if line not in plain)
    assert [line.partition("=")[0] for line in plain if line not in template] == [
        "Description",
        "ExecStart",
    ]


def test_readiness_reload_and_stop_are_told_in_order(rig):
    route = rig.route()
    env = {"WATCHDOG_USEC": "100000", "WATCHDOG_PID": str(os.getpid())}
    service = rig.service({"out": route.send, "in": route.recv}, env=env)
    assert service.systemd.status == "running: out, in"
    service.reload()
    assert service.process.stop() == 0
    service.systemd.hears("STOPPING=1")
    told = [field for field in service.systemd.fields if field.endswith("=1")]
    assert told == ["READY=1", "RELOADING=1", "READY=1", "STOPPING=1"]


def test_the_watchdog_is_fed_only_while_every_stream_is_alive(rig):
    route, hang = rig.route(), rig.folder / "hang"
    service = rig.service(
        {"out": route.send, "in": route.recv},
        command=(sys.executable, "-c", HANGS_ON_DEMAND),
        env={"WATCHDOG_USEC": "400000", "HANG": str(hang)},
    )
    systemd = service.systemd
    systemd.hears("WATCHDOG=1", 3)
    hang.touch()
    service.process.logs("[in] the stream is stuck")
    time.sleep(0.3)
    fed = systemd.fields.count("WATCHDOG=1")
    time.sleep(1)
    assert systemd.fields.count("WATCHDOG=1") == fed
    hang.unlink()
    systemd.hears("WATCHDOG=1", fed + 1)


def system_calls(names):
    calls = set()
    for name in names:
        if not name.startswith("@"):
            calls.add(name)
            continue
        listing = succeed(require("systemd-analyze"), "syscall-filter", name)
        calls |= system_calls(re.findall(r"^ +([@\w-]+)$", listing, re.MULTILINE))
    return calls


def test_harqd_keeps_within_the_units_filters(rig):
    credentials, trace = rig.folder / "credentials", rig.folder / "trace"
    credentials.mkdir()
    write_new_key(credentials / "harqd.key")
    route, keyed = rig.route(), {"key-file": "harqd.key", "interface": "lo", "dscp": "EF"}
    outputs = {"output": [route.recv["output"], rig.folder / "recording"], "drop": "10%"}
    streams = {"out": route.send | keyed, "in": route.recv | keyed | outputs}
    service = rig.service(
        streams,
        command=(require("strace"), "-f", "-qq", "-o", trace, *HARQD),
        env={"CREDENTIALS_DIRECTORY": str(credentials), "WATCHDOG_USEC": "30000000"},
    )
    tracer = service.process.popen.pid
    pid = int(Path(f"/proc/{tracer}/task/{tracer}/children").read_text())
    route.carries()
    route.offer(50)
    exposition(service.metrics)
    unplugged = rig.route().recv | {"interface": "absent0"}
    service.write(streams | {"routed": rig.route().send, "unplugged": unplugged})
    service.reload(pid)
    service.process.logs("waiting for the interface")
    os.kill(pid, signal.SIGTERM)
    assert service.process.wait() == 0

    text = trace.read_text()
    used = set(re.findall(r"^\d+ +(\w+)\(", text, re.MULTILINE))
    allowed, denied = directive("SystemCallFilter")
    assert {"sendmmsg", "recvmmsg", "bind"} <= used
    assert used - (system_calls(allowed.split()) - system_calls(denied[1:].split())) == set()
    families = set(re.findall(r" socket(?:pair)?\((\w+)", text))
    assert (
        {"AF_INET", "AF_NETLINK"} <= families <= {*directive("RestrictAddressFamilies")[0].split()}
    )
    assert not re.search(r"PROT_WRITE\|PROT_EXEC|mprotect\(.*PROT_EXEC", text)
    assert "libcrypto" in text
    hidden_by_proc_subset = set(
        re.findall(r'open\w*\(.*"/proc/(?!self|thread-self|\d)([^"]*)', text)
    )
    assert hidden_by_proc_subset <= {"stat"}  # prometheus-client tries it, and does without
