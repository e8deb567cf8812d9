"""The losses that a block is timed on, and its energy as modelled for a Pi Zero W."""

from collections.abc import Sequence
from itertools import count
from random import Random

from harqd.codes.rows import Row
from harqd.settings.profile import PI_ZERO_W, REFERENCE_BYTES
from studies.elimination import unrepaired

TRIES_PER_SIZE = 200


def _repairs(rows: Sequence[Row], lost: Sequence[int]) -> bool:
    return not unrepaired((row.coefficients() for row in rows), lost)


def hardest_common_loss(k: int, codes: Sequence[Sequence[Row]], random: Random) -> list[int]:
    """A random set of sources, as large as can be found, that every one of the codes repairs."""
    most = min(k, *map(len, codes))
    candidates = (sorted(random.sample(range(k), most - i // TRIES_PER_SIZE)) for i in count())
    return next(lost for lost in candidates if all(_repairs(rows, lost) for rows in codes))


def _modelled_seconds(rows: Sequence[Row]) -> float:
    coefficients = b"".join(row.coefficients() for row in rows)
    xors = coefficients.count(1)
    multiplies = len(coefficients) - coefficients.count(0) - xors
    return xors * PI_ZERO_W.xor_time + multiplies * PI_ZERO_W.multiply_time


def energy(rows: Sequence[Row], lost: Sequence[int], mds_parity: int) -> float:
    """Joules to encode, to decode at one receiver, and to send what MDS would not have sent."""
    needed = next(sent for sent in count() if _repairs(rows[:sent], lost))
    coding = _modelled_seconds(rows) + _modelled_seconds(rows[:needed])
    on_air = (len(rows) - mds_parity) * REFERENCE_BYTES * 8 / PI_ZERO_W.air_rate
    return coding * PI_ZERO_W.cpu_power + on_air * PI_ZERO_W.radio_power
