"""Turns changes in a sender's situation into notices."""

import math

from harqd.native.tx import Tx
from harqd.protocol.events import EventQueue
from harqd.schedule.estimate.group import Path
from harqd.schedule.plan.advice import Advice
from harqd.schedule.scheduler import Scheduler
from harqd.settings.units import format_duration, format_rate, format_share


class SenderEvents:
    def __init__(self, events: EventQueue, scheduler: Scheduler, tx: Tx) -> None:
        self._events = events
        self._scheduler = scheduler
        self._tx = tx
        self._plan = scheduler.plan
        self._missing_target = self._congested = self._cutting = False
        scheduler.on_advice = self._advise
        scheduler.on_hopeless = self._name_hopeless

    def review(self) -> None:
        scheduler, add = self._scheduler, self._events.add
        if scheduler.plan is not self._plan:
            plan = self._plan = scheduler.plan
            network = plan.problem.network
            add(
                "debug",
                "new plan",
                code=plan.code.name,
                **plan.scheme._asdict(),
                **{name: round(value, 5) for name, value in network._asdict().items()},
                rate=round(plan.problem.traffic.rate, 1),
                input_burst=round(plan.problem.traffic.input_burst, 1),
                loss_margin=plan.problem.goal.loss_margin,
            )
            if self._missing_target and scheduler.feasible and plan.residual <= plan.problem.aim:
                self._missing_target = False
                add("info", "the target can be met again")
        if scheduler.congestion.congested != self._congested:
            self._congested = not self._congested
            if self._congested:
                rate = format_rate(scheduler.congestion.rate_limit)
                add("warning", "loss or delay rises with our own rate; backing off", rate=rate)
            else:
                add("info", "the path is no longer congested")
        if self._tx.config.per_packet and self._tx.state.cut and not self._cutting:
            self._cutting = True
            add(
                "warning",
                "the symbols do not fit the MTU, so input is cut; lower --symbols or raise --mtu",
                longest_whole_packet=self._tx.config.max_piece,
            )

    def _advise(self, advice: Advice) -> None:
        self._missing_target = True
        plan = self._scheduler.plan
        remedies = [
            f"{flag} {show(value)}"
            for flag, show, value in (
                ("--deadline", format_duration, advice.deadline),
                ("--max-overhead", format_share, advice.overhead),
                (
                    "--max-rate",
                    format_rate,
                    advice.rate and advice.rate * self._tx.config.destinations,
                ),
            )
            if value
        ]
        congested = self._scheduler.congestion.rate_limit < math.inf
        self._events.add(
            "warning",
            "the target cannot be met",
            cause="the path is congested" if congested else advice.cause,
            loss=format_share(plan.problem.network.loss),
            rtt=format_duration(plan.problem.network.rtt),
            would_do="a lower input rate" if congested or not remedies else " or ".join(remedies),
        )

    def _name_hopeless(self, path: Path) -> None:
        self._events.add(
            "warning",
            "a receiver is beyond help; planning for the others",
            receiver=path.name,
            loss=format_share(path.loss.counts.share),
            rtt=format_duration(path.delay),
        )
