"""Draws the networks."""

import math
from random import Random

from harqd.settings.spelling import spell_duration, spell_rate, spell_share
from harqd.settings.streams import SendSettings
from harqd.sim.question import FAST_CPU
from harqd.sim.scenario import Scenario

SIZE = 1316
MISSES_AT_TARGET = 300
SHORTEST_RUN = 10


def draw(seed: int, index: int, most_deliveries: float = math.inf) -> Scenario:
    """Values have three digits, so that what is printed repeats the run exactly."""
    random = Random(f"{seed}/{index}")

    def across_decades(low: float, high: float) -> float:
        return float(f"{low * (high / low) ** random.random():.3g}")

    receivers = round(across_decades(1, 50))
    rate = across_decades(0.1e6, 50e6)
    target = across_decades(1e-4, 1e-2)
    deliveries = min(MISSES_AT_TARGET / target, most_deliveries)
    return Scenario(
        send=SendSettings(deadline=across_decades(0.02, 2), target_loss=target),
        profile=FAST_CPU,
        rate=rate,
        size=SIZE,
        loss=round(random.uniform(0, 0.25), 3),
        rtt=across_decades(0.002, 0.2),
        burst=across_decades(0.001, 0.03) if index % 2 else 0.0,
        receivers=receivers,
        seconds=max(SHORTEST_RUN, math.ceil((deliveries / receivers + 1) * 8 * SIZE / rate)),
        seed=random.randrange(10_000),
    )


def flags(scenario: Scenario) -> str:
    """For `harqd sim`; `harqd plan` takes all but the last two."""
    return (
        f"--receivers {scenario.receivers} --rate {spell_rate(scenario.rate)}"
        f" --loss {spell_share(scenario.loss)} --burst {spell_duration(scenario.burst)}"
        f" --rtt {spell_duration(scenario.rtt)}"
        f" --deadline {spell_duration(scenario.send.deadline or 0)}"
        f" --target-loss {scenario.send.target_loss:g}"
        f" --seconds {scenario.seconds:.0f} --seed {scenario.seed}"
    )
