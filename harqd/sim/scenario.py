"""One simulated stream from start to end, measured from outside the protocol."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from harqd.native.core import to_micros
from harqd.protocol.events import Event
from harqd.protocol.sender.sender import Sender
from harqd.schedule.plan.plan import Plan
from harqd.settings.profile import Profile
from harqd.settings.streams import RecvSettings, SendSettings
from harqd.sim.world import World

WARM_UP = 4.0
LONGEST_TRANSFER = 20
"""Times as long as it would take with no loss, after which a transfer is called stuck."""
_STEPS = 200


@dataclass(frozen=True, kw_only=True)
class Scenario:
    send: SendSettings
    profile: Profile
    rate: float
    """Payload bits a second."""
    size: int
    loss: float
    rtt: float
    receivers: int
    seconds: float = 20.0
    seed: int = 1
    burst: float = 0.0
    jitter: float = 0.0
    feedback_loss: float | None = None
    """None for as lossy as the way out."""
    no_feedback: bool = False
    input_burst: int = 1
    bottleneck: float = 0.0
    queue: float = 0.0

    @property
    def packet_rate(self) -> float:
        return self.rate / 8 / self.size


class Sample(NamedTuple):
    """Totals since counting began."""

    time: float
    plan: Plan
    measured_loss: float
    offered: int
    offered_bytes: int
    wire_bytes: int
    lost: int


@dataclass(frozen=True, kw_only=True)
class Outcome:
    missed: float
    worst: float
    wire: float
    feedback_pps: float
    p99_ms: float
    corrupt: int
    duplicate: int
    reordered: int
    deliveries: int
    blocks_by_code: dict[str, int]
    events: list[Event] = field(repr=False)
    samples: list[Sample] = field(repr=False)


def simulate(
    scenario: Scenario, progress: Callable[[float], object] = lambda share: None
) -> Outcome:
    world = World(scenario.receivers, scenario.seed, scenario.profile)
    world.shape(
        loss=scenario.loss,
        rtt=scenario.rtt,
        burst=scenario.burst,
        jitter=scenario.jitter,
        feedback_loss=scenario.feedback_loss,
    )
    state = world.lan.state
    state.bottleneck, state.queue = scenario.bottleneck, to_micros(scenario.queue)
    for index in range(scenario.receivers):
        world.start_receiver(index, RecvSettings(no_feedback=scenario.no_feedback))
    sender = world.start_sender(scenario.send)
    run = _stream if scenario.send.deadline else _transfer
    samples = run(scenario, world, sender, progress)

    tallies = [host.tally for host in world.receiver_hosts]
    offered = max(state.offered, 1)
    missed = [1 - tally.on_time / offered if state.offered else 0.0 for tally in tallies]
    return Outcome(
        missed=sum(missed) / len(missed),
        worst=max(missed),
        wire=state.wire_bytes / max(state.offered_bytes, 1),
        feedback_pps=state.reports / samples[-1].time,
        p99_ms=1e3 * world.lan.delay_quantile(0.99),
        corrupt=sum(tally.corrupt for tally in tallies),
        duplicate=sum(tally.duplicate for tally in tallies),
        reordered=sum(tally.reordered for tally in tallies),
        deliveries=state.offered * len(tallies),
        blocks_by_code=dict(sender.blocks_by_code),
        events=list(world.events),
        samples=samples,
    )


def _sample(world: World, sender: Sender, time: float) -> Sample:
    state, scheduler = world.lan.state, sender.scheduler
    lost = sum(end.rx.state.lost + end.rx.state.late for end in world.receivers if end)
    totals = (state.offered, state.offered_bytes, state.wire_bytes, lost)
    return Sample(time, scheduler.plan, scheduler.group.loss, *totals)


def _stream(
    scenario: Scenario, world: World, sender: Sender, progress: Callable[[float], object]
) -> list[Sample]:
    world.run(0.5)
    world.feed(scenario.packet_rate, scenario.size, input_burst=scenario.input_burst)
    world.run(WARM_UP)
    world.lan.state.counting = True
    samples = [_sample(world, sender, 0.0)]
    for step in range(1, _STEPS + 1):
        world.run(scenario.seconds / _STEPS)
        samples.append(_sample(world, sender, scenario.seconds * step / _STEPS))
        progress(step / _STEPS)
    world.lan.state.counting = False
    world.run((scenario.send.deadline or 0.0) + scenario.rtt + 0.1)
    return samples


def _transfer(
    scenario: Scenario, world: World, sender: Sender, progress: Callable[[float], object]
) -> list[Sample]:
    """Sends what the rate would carry in the scenario's time, however long that takes."""
    count = max(1, math.ceil(scenario.packet_rate * scenario.seconds))
    world.lan.state.counting = True
    feed = world.feed(0.0, scenario.size, count=count, then_end=True)
    samples = [_sample(world, sender, 0.0)]
    while not sender.finished and world.now < LONGEST_TRANSFER * (scenario.seconds + 10):
        world.run(max(scenario.seconds / _STEPS, 0.05))
        samples.append(_sample(world, sender, world.now))
        progress(feed.offered / count)
    world.run(scenario.rtt + 0.1)
    return samples
