"""`harqd demo`, with and without a namespace of its own."""

import os
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from harqd.cli.commands.demo import verdict
from harqd.errors import Failure
from tests.support import require
from tests.system.hosts import HARQD, lacking
from tests.system.processes import until

DISSECTOR = Path(__file__).parents[2] / "scripts/harqd.lua"
# The limit belongs to the user namespace that is made here, not to the machine.
WITHOUT_NAMESPACES = (
    *("unshare", "--map-root-user", "sh", "-c"),
    'echo 0 > /proc/sys/user/max_net_namespaces && exec "$@"',
    "sh",
)


def children(pid):
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def is_running(pid):
    try:
        return bool(Path(f"/proc/{pid}/cmdline").read_bytes())
    except OSError:
        return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL], ids=["ctrl-c", "killed"])
def test_it_keeps_to_a_namespace_and_leaves_no_process(host, ending):
    host.need_namespace()
    demo = host.start(*HARQD, "demo", stdout=subprocess.PIPE, text=True)
    assert "in a network namespace" in demo.stdout.readline()
    assert any("delivered" in line for line in demo.stdout)
    cast = children(demo.pid)
    assert len(cast) == 4
    assert os.readlink(f"/proc/{host.pid}/ns/net") != os.readlink(f"/proc/{cast[0]}/ns/net")
    demo.send_signal(ending)
    assert demo.status() == (130 if ending == signal.SIGINT else -ending)
    until(lambda: not any(map(is_running, cast)))


def test_without_a_namespace_it_keeps_to_ttl_0_and_wireshark_reads_it_all(host, tmp_path):
    tshark, capture = require("tshark"), tmp_path / "demo.pcap"
    if subprocess.run([*WITHOUT_NAMESPACES, "true"], capture_output=True).returncode:
        lacking("this test needs a user namespace")
    host.ip("link set lo gso_max_segs 1")  # or a capture shows a run of datagrams as one
    with capture.open("wb") as file:
        # The feed and the outputs are the only unicast datagrams of 1,316 bytes.
        harqd_only = "udp and (ip multicast or udp[4:2] != 1324)"
        sniffer = host.start(require("dumpcap"), "-i", "lo", "-f", harqd_only, "-w-", stdout=file)
    until(lambda: "File:" in sniffer.log, lambda: sniffer.log)
    demo = host.start(*WITHOUT_NAMESPACES, *HARQD, "demo", stdout=subprocess.PIPE, text=True)
    account = demo.stdout.read()
    # A busy machine may make packets late, but nothing else may go wrong.
    assert demo.status() == 0 or "the target was missed" in demo.complaint
    assert "on lo with TTL 0" in account
    assert "the overhead was" in account
    sniffer.terminate()
    sniffer.status()

    def count(display_filter):
        command = [tshark, "-r", "-", "-X", f"lua_script:{DISSECTOR}", "-Y", display_filter]
        with capture.open("rb") as file:
            shown = subprocess.run(command, stdin=file, capture_output=True, check=True)
        return len(shown.stdout.splitlines())

    assert count("ip.dst == 224.0.0.0/4 && ip.ttl != 0") == 0
    assert count("harqd && ip.dst == 239.255.0.0/16") > 1000
    assert count("harqd && ip.dst == 127.0.0.1") > 0
    assert count("!harqd || _ws.malformed || _ws.lua.error") == 0


def test_the_verdict_fails_only_a_clear_miss_or_corruption():
    def judge(on_time, corrupt=0):
        perfect = SimpleNamespace(on_time=4000, corrupt=0)
        return verdict(4000, [perfect, SimpleNamespace(on_time=on_time, corrupt=corrupt)])

    assert judge(3996).startswith("The target was met")
    assert judge(3990).startswith("Close to the target")
    with pytest.raises(Failure, match=r"missed 1\.25%"):
        judge(3950)
    with pytest.raises(Failure, match="corrupt"):
        judge(4000, corrupt=1)
