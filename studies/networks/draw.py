"""Draws the networks."""

import math
from dataclasses import replace
from random import Random

from harqd.settings.spelling import spell_duration, spell_rate, spell_share
from harqd.settings.streams import SendSettings
from harqd.sim.question import FAST_CPU
from harqd.sim.recordings import video
from harqd.sim.scenario import Scenario
from harqd.sim.world import Medium

SIZE = 1316
MISSES_AT_TARGET = 300
SHORTEST_RUN = 10
HARDSHIP_CHANCE = 0.3
"""Of each way in which a network can be harder than even, steady and endless."""


class _Dice(Random):
    """Values have three digits, so that what is printed repeats the run exactly."""

    def across_decades(self, low: float, high: float) -> float:
        return float(f"{low * (high / low) ** self.random():.3g}")

    def hardship(self) -> bool:
        return self.random() < HARDSHIP_CHANCE


def draw(seed: int, index: int, most_deliveries: float = math.inf) -> Scenario:
    dice = _Dice(f"{seed}/{index}")
    scenario = _harden(_plain(dice, fading=bool(index % 2)), dice)
    deliveries = min(MISSES_AT_TARGET / scenario.send.target_loss, most_deliveries)
    seconds = math.ceil((deliveries / scenario.receivers + 1) / scenario.packet_rate)
    return replace(scenario, seconds=max(SHORTEST_RUN, seconds))


def _plain(dice: _Dice, *, fading: bool) -> Scenario:
    receivers = round(dice.across_decades(1, 50))
    rate = dice.across_decades(0.1e6, 50e6)
    target = dice.across_decades(1e-4, 1e-2)
    return Scenario(
        send=SendSettings(deadline=dice.across_decades(0.02, 2), target_loss=target),
        profile=FAST_CPU,
        rate=rate,
        size=SIZE,
        loss=round(dice.uniform(0, 0.25), 3),
        rtt=dice.across_decades(0.002, 0.2),
        burst=dice.across_decades(0.001, 0.03) if fading else 0.0,
        receivers=receivers,
        seed=dice.randrange(10_000),
    )


def _harden(scenario: Scenario, dice: _Dice) -> Scenario:
    if dice.hardship() and scenario.receivers > 1:
        scenario = replace(scenario, unequal=dice.across_decades(2, 30))
    if dice.hardship():
        fade_loss = round(dice.uniform(0.3, 0.9), 2)
        scenario = replace(scenario, burst=dice.across_decades(0.005, 0.1), fade_loss=fade_loss)
    if dice.hardship():
        scenario = replace(scenario, medium=_slow_medium(scenario.rate, dice))
    if dice.hardship():
        scenario = replace(scenario, recording=video(scenario.rate, SIZE, scenario.seed))
    return scenario


def _slow_medium(input_rate: float, dice: _Dice) -> Medium:
    """A frame's own time is as with a radio of that rate: at most a tenth of a full one's."""
    rate = dice.across_decades(2 * input_rate, 8 * input_rate)
    frame_time = min(Medium().frame_time, float(f"{8 * SIZE / rate / 10:.2g}"))
    return Medium(rate, unicast_rate=rate, frame_time=frame_time)


def is_plain(scenario: Scenario) -> bool:
    """Whether the flags of `harqd plan` describe all of it."""
    hardships = (scenario.medium.multicast_rate, scenario.recording)
    return scenario.unequal == scenario.fade_loss == 1 and not any(hardships)


def flags(scenario: Scenario) -> str:
    """For `harqd sim`."""
    medium = scenario.medium
    given = {
        "receivers": scenario.receivers,
        "rate": spell_rate(scenario.rate),
        "loss": spell_share(scenario.loss),
        "burst": scenario.burst and spell_duration(scenario.burst),
        "rtt": spell_duration(scenario.rtt),
        "deadline": spell_duration(scenario.send.deadline or 0),
        "target-loss": f"{scenario.send.target_loss:g}",
        "unequal": scenario.unequal > 1 and f"{scenario.unequal:g}",
        "fade-loss": scenario.fade_loss < 1 and spell_share(scenario.fade_loss),
        "multicast-rate": medium.multicast_rate and spell_rate(medium.multicast_rate),
        "unicast-rate": medium.multicast_rate and spell_rate(medium.unicast_rate),
        "frame-time": medium.multicast_rate and spell_duration(medium.frame_time),
        "traffic": scenario.recording and "video",
        "seconds": f"{scenario.seconds:.0f}",
        "seed": str(scenario.seed),
    }
    return " ".join(f"--{name} {value}" for name, value in given.items() if value)
