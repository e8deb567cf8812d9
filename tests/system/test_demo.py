"""`harqd demo`, with and without a namespace of its own."""

import os
import signal
import subprocess
from pathlib import Path
from types import SimpleNamespace

import pytest

from harqd.cli.commands.demo import capacity, verdict
from harqd.cli.demo.capacity import Trial, search
from harqd.cli.demo.cast import LEAST_PACKET_RATE, MOST_PACKET_RATE, Second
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
    assert any("CPU: sender" in line for line in demo.stdout)
    cast = children(demo.pid)
    assert len(cast) == 2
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
    assert "One sender and one receiver together held" in account
    sniffer.terminate()
    sniffer.status()

    def count(display_filter):
        command = [tshark, "-r", "-", "-Y", display_filter]
        if "harqd" in display_filter:  # Lua is slow, and the search for a rate sends a lot
            command += ["-X", f"lua_script:{DISSECTOR}", "-c", "4000"]
        with capture.open("rb") as file:
            shown = subprocess.run(command, stdin=file, capture_output=True, check=True)
        return len(shown.stdout.splitlines())

    assert count("ip.dst == 224.0.0.0/4 && ip.ttl != 0") == 0
    assert count("harqd && ip.dst == 239.255.0.0/16") > 1000
    assert count("harqd && ip.dst == 127.0.0.1") > 0
    assert count("!harqd || _ws.malformed || _ws.lua.error") == 0


def search_a_machine(limit):
    return list(search(lambda rate: Trial(rate, rate <= limit, 0, 0)))


@pytest.mark.parametrize("limit", [0.4e6, 1e6, 1.6e6, 5e6, 30e6, 100e6])
def test_the_search_comes_close_to_a_machines_limit_in_a_few_trials(limit):
    trials = search_a_machine(limit)
    assert limit / 1.5 <= max(trial.rate for trial in trials if trial.held) <= limit
    assert len(trials) <= 7


def test_a_cold_start_and_a_stall_do_not_end_the_search():
    outcomes = iter([False] * 4 + [True, False] + [True] * 10)
    assert all(trial.held for trial in search(lambda rate: Trial(rate, next(outcomes), 0, 0)))


def test_the_search_waits_for_the_sender_to_settle():
    loads = iter([0.9, 0.8, 0.1])
    assert next(search(lambda rate: Trial(rate, True, next(loads), 0))).sender_load == 0.1


def test_the_search_says_when_it_reached_its_own_bounds():
    assert capacity(search_a_machine(0)) == "Together they could not hold 400 kb/s."
    assert capacity(search_a_machine(7e6)).endswith("held 6.4 Mb/s.")
    assert capacity(search_a_machine(1e9)).endswith("held 102 Mb/s, and the demo tries no more.")


@pytest.mark.parametrize(
    ("fixed", "per_packet", "settles_at"),
    [(0.01, 1e-4, MOST_PACKET_RATE), (0.2, 2e-3, 200), (0.7, 4e-3, LEAST_PACKET_RATE)],
)
def test_the_stream_rises_to_what_the_core_can_carry(fixed, per_packet, settles_at):
    rates = [LEAST_PACKET_RATE]
    for _ in range(7):
        rates.append(Second(rates[-1], fixed + per_packet * rates[-1], missed=0).next_packet_rate())
    assert rates == sorted(rates)
    assert 0.95 * settles_at <= rates[-1] <= settles_at


def test_the_stream_slows_down_when_it_misses_however_little_cpu_it_got():
    assert Second(400, load=0.1, missed=0.05).next_packet_rate() == 200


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
