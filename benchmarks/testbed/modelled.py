"""Plain HARQ in a scenario. It is a model, so it runs on the simulator's links."""

from itertools import pairwise

from benchmarks.report import Row
from benchmarks.testbed.scenarios import Scenario
from harqd.native.core import to_micros
from harqd.settings.streams import SendSettings
from harqd.sim import scenario as sim
from harqd.sim.question import FAST_CPU
from harqd.sim.recordings import Recording
from harqd.sim.world import Medium
from studies.networks import plain_harq

PLAIN_HARQ = "plain-harq"


def simulated(scenario: Scenario) -> sim.Scenario:
    times = map(to_micros, [0.0, *scenario.offer_times()])
    return sim.Scenario(
        send=SendSettings(deadline=scenario.deadline_ms / 1e3),
        profile=FAST_CPU,
        rate=scenario.mbps * 1e6,
        size=scenario.size,
        recording=Recording(tuple((b - a, scenario.size) for a, b in pairwise(times))),
        receivers=scenario.receivers,
        loss=scenario.loss,
        burst=scenario.fade_ms / 1e3,
        fade_loss=scenario.fade_loss,
        unequal=scenario.unequal,
        blackout=scenario.blackout_ms / 1e3,
        blackout_every=scenario.blackout_every,
        feedback_loss=scenario.feedback_loss if scenario.feedback_loss >= 0 else None,
        step_at=scenario.step_at_share * scenario.seconds or None,
        loss_after=scenario.loss_after,
        rtt=scenario.rtt_ms / 1e3,
        jitter=scenario.jitter_ms / 1e3,
        medium=Medium(
            multicast_rate=scenario.multicast_mbps * 1e6,
            unicast_rate=scenario.unicast_mbps * 1e6,
            frame_time=scenario.frame_us / 1e6,
            queue=scenario.queue_ms / 1e3,
            hold=scenario.beacon_ms / 1e3,
        ),
        warm_up=scenario.warmup,
        seconds=scenario.seconds,
        seed=scenario.seed,
    )


def run_plain_harq(scenario: Scenario) -> Row:
    return plain_harq.simulate(simulated(scenario))._asdict()
