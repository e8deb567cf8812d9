"""The paper's three channels. Each yields, without end, whether the next packet arrives."""

from collections.abc import Callable, Iterator
from random import Random

import numpy as np

Channel = Callable[[int], Iterator[bool]]
"""Takes a seed."""

# From the paper.
NAKAGAMI_M = 2.5
PATH_LOSS_EXPONENT = 4
SENDER_AT_METRES = 36.0
INTERFERERS_AT_METRES = (30.0, 42.0)

# Assumed, since the paper leaves them to its simulator.
DUTY_CYCLE = 0.01
FREQUENCIES = 3
CAPTURE_DB = 6
FADING_MARGIN_DB = 15


def bernoulli(success: float) -> Channel:
    def arrivals(seed: int) -> Iterator[bool]:
        random = Random(seed)
        while True:
            yield random.random() < success

    return arrivals


def gilbert_elliott(good_to_bad: float, bad_to_good: float) -> Channel:
    def arrivals(seed: int) -> Iterator[bool]:
        random = Random(seed)
        good = True
        while True:
            yield good
            good ^= random.random() < (good_to_bad if good else bad_to_good)

    return arrivals


def lora(interferers: int) -> Channel:
    """A packet arrives if it beats the noise, and each packet that overlaps it by `CAPTURE_DB`."""

    def arrivals(seed: int) -> Iterator[bool]:
        rng = np.random.default_rng(seed)
        places = rng.uniform(*INTERFERERS_AT_METRES, size=(interferers, 2))
        distances = np.hypot(*places.T) / np.hypot(SENDER_AT_METRES, SENDER_AT_METRES)
        mean_power = distances**-PATH_LOSS_EXPONENT
        # Unslotted access: a packet meets any other that starts within one packet time of it.
        overlaps = 2 * DUTY_CYCLE * interferers / FREQUENCIES
        batch = 4096
        while True:
            victims = np.repeat(np.arange(batch), rng.poisson(overlaps, batch))
            fading = rng.gamma(NAKAGAMI_M, 1 / NAKAGAMI_M, batch + len(victims))
            signal, interference = fading[:batch], fading[batch:]
            interference *= rng.choice(mean_power, len(victims))
            needed = np.full(batch, 10 ** (-FADING_MARGIN_DB / 10))
            np.maximum.at(needed, victims, interference * 10 ** (CAPTURE_DB / 10))
            yield from (signal > needed).tolist()

    return arrivals
