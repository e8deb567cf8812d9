"""`harqd demo`: a lossy stream between real processes, and an account of how it went."""

import argparse
import statistics
from contextlib import ExitStack

from harqd.cli.demo.capacity import LEAST_RATE, MOST_RATE, Pair, Trial, search
from harqd.cli.demo.cast import LEAST_PACKET_RATE, PACKET_BYTES, RECEIVERS, Demo, Viewer
from harqd.cli.demo.isolation import isolate
from harqd.cli.demo.link import CLEARLY_MISSED, DEADLINE, DROP, TARGET
from harqd.errors import Failure
from harqd.settings.units import format_duration, format_rate, format_share

EXAMPLE = "harqd demo"

_SECONDS = 8
_COLUMNS = ("receiver", "dropped", "repaired", "lost", "late", "median delay", "99% within")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s"


def run(arguments: argparse.Namespace) -> int:
    where = "in a network namespace of their own" if isolate() else "on lo with TTL 0"
    print(f"Real senders and receivers multicast on this machine, {where}.")
    print(f"Each receiver throws away {format_share(DROP)} of what arrives.")
    print(
        f"The target: at most {format_share(TARGET)} of packets lost, "
        f"or later than {format_duration(DEADLINE)}."
    )
    _find_capacity()
    _show_a_stream()
    return 0


def _find_capacity() -> None:
    print("\nWhat rate can one sender and one receiver hold here?", flush=True)
    trials = []
    with ExitStack() as stack:
        for trial in search(Pair(stack).attempt):
            trials.append(trial)
            print(
                f"  {format_rate(trial.rate):>10}   {'held' if trial.held else 'fell behind':11}"
                f"   CPU: sender {trial.sender_load:4.0%}, receiver {trial.receiver_load:4.0%}",
                flush=True,
            )
    print(capacity(trials))


def capacity(trials: list[Trial]) -> str:
    rate = max((trial.rate for trial in trials if trial.held), default=None)
    if rate is None:
        return f"Together they could not hold {format_rate(LEAST_RATE)}."
    bound = ", and the demo tries no more" if rate == MOST_RATE else ""
    return f"One sender and one receiver together held {format_rate(rate)}{bound}."


def _show_a_stream() -> None:
    print(
        f"\nOne sender and {RECEIVERS} receivers, with every packet checked, "
        "at a rate that one core can carry:",
        flush=True,
    )
    with ExitStack() as stack:
        demo, packet_rate = Demo(stack), LEAST_PACKET_RATE
        for number in range(1, _SECONDS + 1):
            second = demo.stream_for_a_second(packet_rate)
            delivered = "  ".join(f"{len(viewer.delays):5,}" for viewer in demo.viewers)
            print(
                f"  {number} s  {format_rate(8 * PACKET_BYTES * packet_rate):>10}"
                f"   CPU {second.load:4.0%}   sent {demo.sent:5,}   delivered {delivered}",
                flush=True,
            )
            packet_rate = second.next_packet_rate()
        demo.finish()
        _give_account(demo)
    print(verdict(demo.sent, demo.viewers))


def _give_account(demo: Demo) -> None:
    rows = [_row(number, viewer, demo.sent) for number, viewer in enumerate(demo.viewers, 1)]
    print()
    for row in (_COLUMNS, *rows):
        print(*(f"{cell:>{len(title) + 2}}" for cell, title in zip(row, _COLUMNS, strict=True)))
    summary = demo.sender.summary()
    print(
        f"\nThe sender added {summary['parity']:,} parity packets to {summary['packets']:,}. "
        f"With headers, the overhead was {summary.get('overhead', '0%')}."
    )


def _row(number: int, viewer: Viewer, sent: int) -> tuple[object, ...]:
    repaired, delays = viewer.process.summary()["repaired"], sorted(viewer.delays.values())
    lost, late = sent - len(delays), len(delays) - viewer.on_time
    marks = [statistics.median(delays), delays[len(delays) * 99 // 100]] if delays else []
    times = [f"{1e3 * mark:.1f} ms" for mark in marks] or ["-", "-"]
    return number, repaired + lost, repaired, lost, late, *times


def verdict(sent: int, viewers: list[Viewer]) -> str:
    """Raises `Failure` if anything was corrupt, or the target was clearly missed."""
    if corrupt := sum(viewer.corrupt for viewer in viewers):
        raise Failure(f"{corrupt} packets came out corrupt or twice")
    missed = (sent - min(viewer.on_time for viewer in viewers)) / sent
    worst = f"the worst receiver missed {format_share(missed)}"
    if missed > CLEARLY_MISSED:
        raise Failure(f"the target was missed: {worst}; is this machine very busy?")
    if missed > TARGET:
        return f"Close to the target: {worst}, which chance allows in so short a stream."
    return f"The target was met: {worst}."
