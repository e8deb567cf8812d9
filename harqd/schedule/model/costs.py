"""What coding costs, in time and in energy."""

from functools import cache
from typing import NamedTuple

from harqd.codes.rows import Row
from harqd.native.bench import time_block
from harqd.schedule.model.problem import Problem
from harqd.settings.profile import PI_ZERO_W, REFERENCE_BYTES, Profile, load_profile

ASSUMED_CORE_POWER = 5.0
"""Watts for one busy core of a machine that is much faster than a Pi Zero."""
_QUICK_MULTIPLY = 0.5e-6
"""Below this, Python's work on a wider search and on more blocks outweighs what they save."""


@cache
def measure_profile() -> Profile:
    """This machine's kernels. Power cannot be measured from here, so it is assumed."""
    k, count = 24, 4
    mds = [Row.mds(k, index + 1) for index in range(count)]
    multiply = time_block(k, mds, REFERENCE_BYTES, [], 0.002)[0] / (k * count)
    xor = time_block(k, [Row.mask(k, range(k))], REFERENCE_BYTES, [], 0.002)[0] / k
    slow = multiply > PI_ZERO_W.multiply_time / 10
    return Profile(
        multiply_time=multiply,
        xor_time=min(xor, multiply),
        cpu_power=PI_ZERO_W.cpu_power if slow else ASSUMED_CORE_POWER,
        radio_power=PI_ZERO_W.radio_power,
        air_rate=PI_ZERO_W.air_rate,
    )


def resolve_profile(name_or_path: str) -> Profile:
    return load_profile(name_or_path) or measure_profile()


def radio_energy(profile: Profile, octets: float) -> float:
    return octets * 8 * profile.radio_power / profile.air_rate


def coding_matters(problem: Problem) -> bool:
    """Whether a cheaper code or a shorter block could be worth any extra parity."""
    profile = problem.goal.profile
    multiply = max(profile.multiply_time, problem.network.multiply_time)
    dear = multiply * profile.cpu_power > 0.002 * radio_energy(profile, REFERENCE_BYTES)
    return dear and multiply > _QUICK_MULTIPLY


class RowWork(NamedTuple):
    """Packet operations in one row."""

    xors: float
    multiplies: float


class CodingTimes:
    """Seconds for a block, given the work in its first row and in a typical later one."""

    def __init__(self, problem: Problem, first: RowWork, later: RowWork) -> None:
        profile = problem.goal.profile
        scale = problem.traffic.longest / REFERENCE_BYTES
        self._first, self._later = (
            scale * (row.xors * profile.xor_time + row.multiplies * profile.multiply_time)
            for row in (first, later)
        )
        self._slowdown = max(1.0, problem.network.multiply_time / profile.multiply_time)

    def encode(self, rows: float, first_used: float = 1.0) -> float:
        """For a mean number of rows, given the chance that the first row is among them."""
        first = min(rows, first_used)
        return first * self._first + (rows - first) * self._later

    def decode(self, lost: float, first_used: float = 1.0) -> float:
        """Each lost source costs about one row."""
        return self.encode(lost, first_used) * self._slowdown
