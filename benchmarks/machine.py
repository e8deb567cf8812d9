"""What the figures were measured on."""

import os
import platform
import re
import shutil
from contextlib import suppress
from pathlib import Path

from benchmarks.processes import BenchmarkError, output_of

_PEERS = {"NORM": "libnorm-dev", "RIST": "rist-tools", "SRT": "srt-tools", "ISA-L": "libisal-dev"}


def describe() -> str:
    cores = len(os.sched_getaffinity(0))
    kernel = ".".join(platform.release().split(".")[:2])
    system = f"{platform.system()} {kernel}, Python {platform.python_version()}"
    peers = (f"{name} {version}" for name in _PEERS if (version := _version(_PEERS[name])))
    text = ", ".join([f"{_cpu_model()} ({platform.machine()}), {cores} cores", system, *peers])
    load = os.getloadavg()[0]
    return f"{text}. It was busy, at a load average of {load:.0f}." if load > cores else f"{text}."


def _cpu_model() -> str:
    # A Raspberry Pi names its board under "Model".
    found = re.search(r"^(?:model name|Model)\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M)
    return found[1] if found else "Unknown CPU"


def _version(package: str) -> str:
    """The upstream version of a Debian package; empty if it is not installed."""
    if shutil.which("dpkg-query"):
        with suppress(BenchmarkError):
            query = ("dpkg-query", "--show", "--showformat=${source:Upstream-Version}", package)
            return output_of(*query).partition("+")[0]
    return ""
