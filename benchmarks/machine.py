"""What the figures were measured on."""

import os
import platform
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from benchmarks.processes import BenchmarkError, output_of


def describe(packages: Iterable[str]) -> str:
    cores = len(os.sched_getaffinity(0))
    system = f"{platform.system()} {platform.release()}, Python {platform.python_version()}"
    text = f"{_cpu_model()} ({platform.machine()}), {cores} cores, {system}."
    if versions := _versions(packages):
        text += f" Packages: {', '.join(versions)}."
    return text


def _cpu_model() -> str:
    # A Raspberry Pi names its board under "Model".
    found = re.search(r"^(?:model name|Model)\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M)
    return found[1] if found else "Unknown CPU"


def _versions(packages: Iterable[str]) -> list[str]:
    if shutil.which("dpkg-query"):
        with suppress(BenchmarkError):
            query = ("dpkg-query", "--show", "--showformat=${Package} ${Version}\n")
            return output_of(*query, *sorted(set(packages))).splitlines()
    return []
