from dataclasses import replace

import pytest

from harqd.settings.streams import SendSettings
from harqd.sim.question import FAST_CPU
from harqd.sim.scenario import Scenario
from harqd.sim.world import Medium
from harqd.wire.sizes import IPV4_HEADER, SOURCE_HEADER
from studies.networks.plain_harq import simulate

ONE = Scenario(
    send=SendSettings(deadline=0.3),
    profile=FAST_CPU,
    rate=4e6,
    size=1000,
    loss=0.1,
    rtt=0.01,
    receivers=1,
    warm_up=0,
)
HEADERS = 1 + (IPV4_HEADER + SOURCE_HEADER) / ONE.size


def test_one_receiver_with_time_is_served_at_capacity():
    figures = simulate(ONE)
    assert figures.missed == 0
    assert figures.wire == pytest.approx(HEADERS / (1 - ONE.loss), rel=0.01)


@pytest.mark.parametrize("change", [{"rtt": 0.4}, {"no_feedback": True}])
def test_with_no_round_trip_nothing_is_repaired(change):
    figures = simulate(replace(ONE, **change))
    assert figures.missed == pytest.approx(ONE.loss, rel=0.1)
    assert figures.wire == pytest.approx(HEADERS)


def test_a_medium_that_is_too_slow_fills():
    figures = simulate(replace(ONE, loss=0, medium=Medium(2e6), seconds=5))
    assert figures.air == pytest.approx(1, rel=0.05)
    assert figures.missed > 0.5
