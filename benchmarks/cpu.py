"""What each end costs its CPU, at full speed and slowed. Trials take turns, on a quiet machine."""

from collections.abc import Iterator

from benchmarks.options import Options
from benchmarks.report import Row, Table
from benchmarks.testbed import trial
from benchmarks.testbed.contenders import CONTENDERS
from benchmarks.testbed.scenarios import SCENARIOS, SLOWED

NEEDS_ROOT = True
TABLES = {
    "cpu": Table(
        "CPU, delay and memory",
        "CPU time is per source packet, and memory is the sender's peak resident size.",
        {
            "scenario": "`{scenario}`",
            "transport": "{label}",
            "send µs": "{send_us:.0f}",
            "recv µs": "{recv_us:.0f}",
            "p99 delay ms": "{p99_ms:.0f}",
            "MB": "{send_mb:.0f}",
        },
    ),
    "slowed": Table(
        "A slowed CPU",
        "One end runs under cachegrind, with 2.3 Mb/s in frames, 5% loss and a deadline of 150 ms.",
        {
            "slowed": "{end}",
            "receivers": "{receivers}",
            "share of the core": "{load:.1%}",
            "wire": "{wire:.3f}",
            "missed": "{missed:share}",
        },
    ),
}
_COMPARED = {
    "wifi": ("harqd", "keyed", "udp", "norm", "rist"),
    "control": ("harqd", "udp", "rist"),
    "fast": ("harqd", "udp"),
}


def packages(options: Options) -> list[str]:
    peers = (package for name in _COMPARED["wifi"] for package in CONTENDERS[name].packages)
    return [*trial.PACKAGES, "valgrind", *peers]


def measure(options: Options) -> Iterator[Row]:
    for name in ["wifi"] if options.quick else _COMPARED:
        for transport in _COMPARED[name]:
            figures = trial.try_trial(transport, options.adjust(SCENARIOS[name]))
            about = {"scenario": name, "label": CONTENDERS[transport].label}
            yield {"table": "cpu", "key": f"{name} {transport}", **about, **figures}
    for end, scenario in SLOWED.items():
        figures = trial.try_trial("harqd", options.adjust(scenario))
        if "failed" not in figures:
            figures["load"] = figures[f"{scenario.slowed}_load"]
        about = {"end": end, "receivers": str(scenario.receivers)}
        yield {"table": "slowed", "key": f"slowed {end}", **about, **figures}
