"""A stream starts without what it does not need: an import costs 40 times more on a Pi Zero."""

import subprocess
import sys

import pytest

from tests.daemon.rig import free_address

HEAVY = {"asyncio", "ssl", "rich", "yaml", "prometheus_client", "h11", "tqdm", "numpy", "email"}
FOR_LATER = {"harqd.api", "harqd.sim", "harqd.daemon.service", "harqd.daemon.diagnosis.arrival"}
ONLY_A_SENDERS = {"harqd.protocol.sender", "harqd.schedule.scheduler", "harqd.schedule.plan"}
ONLY_A_RECEIVERS = {"harqd.protocol.receiver"}

LIST_AT_FIRST_LOG = """
import os, sys
from harqd.cli.main import main

class Stderr:
    closed = False
    def isatty(self): return False
    def write(self, line):
        print(line.split()[3], *sys.modules, flush=True)
        os._exit(0)

sys.stderr = Stderr()
main()
"""


@pytest.mark.parametrize(
    ("words", "event", "others"),
    [("recv --listen", "listening", ONLY_A_SENDERS), ("send --to", "sending", ONLY_A_RECEIVERS)],
)
def test_a_stream_starts_without_heavy_modules(words, event, others):
    command = [sys.executable, "-c", LIST_AT_FIRST_LOG, *words.split(), str(free_address())]
    logged, *modules = subprocess.check_output(command, input="", text=True, timeout=60).split()
    assert logged == event
    assert not set(modules) & (HEAVY | FOR_LATER | others)


def test_a_deferred_module_is_loaded_when_it_is_wanted():
    script = """
from harqd.cli.lean_import import import_libraries
import_libraries()
import asyncio, structlog
asyncio.run(structlog.get_logger().ainfo("awaited"))
"""
    assert "awaited" in subprocess.check_output([sys.executable, "-c", script], text=True)
