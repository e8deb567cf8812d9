"""The deadline that would hold on a measured path, by the planner that a sender uses."""

from bisect import bisect_left

from harqd.cli.doctor.measure.senders import HeardSender
from harqd.schedule.model.costs import measure_profile
from harqd.schedule.model.problem import Goal, Network, Problem, Traffic, finish
from harqd.schedule.plan.planner import best_plan
from harqd.settings.streams import SendSettings

_MILLISECONDS = (10, 15, 20, 30, 40, 50, 75, 100, 150, 200, 300, 400, 500, 750, 1000, 1500, 2000)
_ROUND_DEADLINES = [each / 1e3 for each in _MILLISECONDS] + [3.0, 5.0, 10.0, 30.0, 60.0]
_VIDEO = Traffic(rate=200, size=1316, longest=1316)
"""Stands in for a stream whose own rate did not show."""
_HIGHEST_LOSS = 0.9
"""The planner's model needs some packets to arrive."""


def deadline_that_holds(sender: HeardSender, rtt: float, *, reports: bool) -> float | None:
    """The shortest round one that meets the default target and overhead; None if none does."""
    loss, timing, flow = sender.loss, sender.timing, sender.throughput
    if not (loss and timing):
        return None
    # A path on which no loss was seen may still lose one datagram in as many again.
    share = min(max(loss.share, 1 / (sender.datagrams + 1)), _HIGHEST_LOSS)
    traffic, fade = _VIDEO, 0.0
    if flow:
        # Independent loss comes in runs of 1 / (1 - share), and only the rest is a fade.
        fade = max(0.0, loss.mean_burst - 1 / (1 - share)) / flow.datagrams
        if sender.mean_payload:
            traffic = Traffic(flow.datagrams, sender.mean_payload, sender.mean_payload)
    network = Network(
        loss=share,
        rtt=rtt,
        burst=fade,
        feedback_loss=share if reports else 1.0,
        jitter=timing.jitter,
    )

    def holds(deadline: float) -> bool:
        goal = Goal(deadline, SendSettings.target_loss, measure_profile())
        return finish(best_plan(Problem(traffic, network, goal))).feasible

    shortest = bisect_left(_ROUND_DEADLINES, True, key=holds)
    return _ROUND_DEADLINES[shortest] if shortest < len(_ROUND_DEADLINES) else None
