"""Refuses a simulation that could not finish, before it starts."""

import contextlib
import math
import os
import resource
from pathlib import Path

from harqd.errors import Failure, SettingsError
from harqd.settings.units import format_bytes
from harqd.sim.scenario import Scenario

MOST_DELIVERIES = 10_000_000_000
"""Some hours of one core."""
BYTES_A_RECEIVER = 1 << 20
BYTES_BESIDES = 100 << 20
_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")


def check_limits(scenario: Scenario) -> None:
    seconds = scenario.seconds + (scenario.warm_up if scenario.send.deadline else 0.0)
    deliveries = scenario.packet_rate * seconds * scenario.receivers
    if deliveries > MOST_DELIVERIES:
        raise SettingsError(
            f"this would simulate {deliveries:.2g} deliveries, and the limit is "
            f"{MOST_DELIVERIES:.0e}; lower --seconds, --rate or --receivers"
        )
    needed, limit = BYTES_BESIDES + scenario.receivers * BYTES_A_RECEIVER, memory_limit()
    if needed > limit:
        fitting = max(1, int(limit - BYTES_BESIDES) // BYTES_A_RECEIVER)
        raise Failure(
            f"{scenario.receivers:,} receivers need about {format_bytes(needed)} of memory, and "
            f"this process may have {format_bytes(limit)}; --receivers {fitting} would fit"
        )


def memory_limit() -> float:
    """The least of the machine's memory, the container's limit and `ulimit`'s."""
    limits: list[float] = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
        soft, _ = resource.getrlimit(kind)
        limits.append(math.inf if soft == resource.RLIM_INFINITY else soft)
    with contextlib.suppress(OSError, ValueError):  # no cgroup, or its limit is "max"
        limits.append(int(_CGROUP_LIMIT.read_text()))
    return min(limits)
