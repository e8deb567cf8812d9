"""The whole program on an emulated ARMv6, with this machine's build as its peer.

`scripts/test-armv6` makes the root that these tests need, and names this file to pytest.
"""

import json
import os
import random
import subprocess
import sys
from typing import NamedTuple

import pytest

from tests.system.hosts import HARQD

ROOT = os.environ["HARQD_ARMV6_ROOT"]
QEMU = (os.environ["HARQD_QEMU"], "-cpu", "arm1176", "-L", ROOT)
# The words before a Python command that put the root's Python in the place of this machine's.
ARMV6 = (
    *("env", f"PYTHONPATH={ROOT}/harqd:{ROOT}/packages", "PYTHONSAFEPATH=1"),
    *("sh", "-c", f'shift; exec {" ".join(QEMU)} {ROOT}/usr/bin/python3 "$@"', "-"),
)
LOSSY = ("--drop", "10%")


class End(NamedTuple):
    under: tuple
    flags: tuple


@pytest.fixture(params=["from-armv6", "to-armv6"])
def ends(request, host):
    """The sender and the receiver."""
    if request.param == "to-armv6":
        return End((), ()), End(ARMV6, LOSSY)
    # By unicast, since Debian 12's qemu does not pass IP_MULTICAST_IF on to the kernel.
    address = f"127.0.0.1:{host.free_port()}"
    return End(ARMV6, ("--to", address)), End((), (*LOSSY, "--listen", address))


@pytest.fixture(scope="module")
def key(tmp_path_factory):
    path = tmp_path_factory.mktemp("key") / "harqd.key"
    subprocess.run([*ARMV6, *HARQD, "keygen", path], check=True)
    return ("--key-file", path)


def test_it_is_an_armv6_with_the_portable_kernel():
    machine = [*ARMV6, sys.executable, "-c", "import platform; print(platform.machine())"]
    assert subprocess.check_output(machine, text=True) == "armv6l\n"
    figures = json.loads(subprocess.check_output([*ARMV6, *HARQD, "bench", "--json"]))
    assert figures["backend"] == "portable"


def test_a_keyed_lossy_file_arrives_whole(host, ends, key, tmp_path):
    original, copy = tmp_path / "original", tmp_path / "copy"
    original.write_bytes(random.Random(1).randbytes(1_000_000))
    receiver = host.recv(*ends[1].flags, *key, "--output", copy, under=ends[1].under)
    sender = host.send(
        "--input", original, "--wait-for", 1, *ends[0].flags, *key, under=ends[0].under
    )
    assert (sender.status(), receiver.status()) == (0, 0)
    assert copy.read_bytes() == original.read_bytes()
    assert receiver.expect("summary")["repaired"] > 0


def test_a_keyed_lossy_live_stream_arrives_whole(host, ends, key):
    receiver = host.recv_live(*ends[1].flags, *key, under=ends[1].under)
    sure = ("--target-loss", "1e-9", "--assume-loss", "10%")
    sender = host.send_live(*sure, *ends[0].flags, *key, under=ends[0].under)
    feed = host.feed(sender, receiver, count=300, rate=100)
    feed.join()
    assert receiver.sink.has_all(feed)
    assert sender.stop()["packets"] == 300
    summary = receiver.stop()
    assert (summary["packets"], summary["lost"]) == (300, 0)
    assert summary["repaired"] > 0
