"""harqd beside other transports, on an emulated lossy LAN."""

import sys
from collections.abc import Iterator
from dataclasses import replace

from benchmarks.options import Options
from benchmarks.processes import BenchmarkError
from benchmarks.report import Row, Table
from benchmarks.testbed import trial
from benchmarks.testbed.contenders import CONTENDERS
from benchmarks.testbed.scenarios import SCENARIOS, TARGET_LOSS, Scenario

NEEDS_ROOT = True
TABLES = {
    "scenarios": Table(
        "Scenarios",
        "Loss is drawn separately for each receiver, and hits feedback too.",
        {"scenario": "{scenario}", "network": "{network}", "counted s": "{seconds:g}"},
    ),
    "trials": Table(
        "Bytes, misses and CPU",
        "*Wire* is the sender's IP bytes over payload bytes. *Missed* is the share of packets not\n"
        f"delivered by the deadline, for a target of {TARGET_LOSS:.1%};"
        " *late* is those that came after it.\n"
        "CPU is per source packet. harqd is told only the deadline and the target. NORM has the\n"
        "block and parity tuned for the scenario. RIST and SRT have a fixed latency, so their\n"
        "delay is by design; SRT is unicast, with a connection for each receiver. RIST varies\n"
        "from run to run in a large group. *Faults* are corrupt, duplicate or reordered packets.\n"
        "*Stall* is the longest that the machine froze: above 10 ms, a miss is in doubt.",
        {
            "scenario": "{scenario}",
            "transport": "{label}",
            "setting": "{setting}",
            "wire": "{wire:.3f}",
            "missed": "{missed:share}",
            "late": "{late:share}",
            "p99 ms": "{p99_ms:.0f}",
            "send µs": "{send_us:.1f}",
            "recv µs": "{recv_us:.1f}",
            "faults": "{faults}",
            "stall ms": "{stall_ms:.0f}",
        },
    ),
}

_QUICK_WARMUP = 1.5


def packages(options: Options) -> list[str]:
    peers = (package for name in options.transports for package in CONTENDERS[name].packages)
    return [*trial.PACKAGES, *peers]


def measure(options: Options) -> Iterator[Row]:
    scenarios = {name: _adjusted(SCENARIOS[name], options) for name in options.scenarios}
    for name, scenario in scenarios.items():
        about = {"network": scenario.describe(), "seconds": scenario.seconds}
        yield {"table": "scenarios", "scenario": name, **about}
    for name, scenario in scenarios.items():
        for transport in options.transports:
            if transport in ("harqd", "udp", *scenario.peers):
                yield {
                    "table": "trials",
                    "scenario": name,
                    "transport": transport,
                    "label": CONTENDERS[transport].label,
                    "setting": _setting(transport, scenario),
                    **_figures(transport, scenario),
                }


def _adjusted(scenario: Scenario, options: Options) -> Scenario:
    warmup = _QUICK_WARMUP if options.quick else scenario.warmup
    return replace(scenario, warmup=warmup, seconds=options.seconds, margin_ms=options.margin_ms)


def _setting(transport: str, scenario: Scenario) -> str:
    if transport == "norm":
        return f"{scenario.norm_block}+{scenario.norm_parity}"
    return f"{scenario.latency_ms} ms" if transport in ("rist", "srt") else ""


def _figures(transport: str, scenario: Scenario) -> Row:
    """One transport that crashes does not end a long run."""
    try:
        figures = trial.run_trial(transport, scenario)
    except BenchmarkError as error:
        print(error, file=sys.stderr)
        return {"failed": str(error)}
    return figures | {"faults": figures["corrupt"] + figures["duplicate"] + figures["reordered"]}
