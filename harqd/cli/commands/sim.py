"""`harqd sim`: the shipped protocol, over a simulated network."""

import argparse
import sys
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from harqd.cli.flags import add_settings, given_values
from harqd.cli.network import NETWORK, SENDER, scenario_of
from harqd.cli.render import results
from harqd.errors import SettingsError
from harqd.native.lan import MIN_SIZE
from harqd.protocol.events import Event
from harqd.settings import kinds
from harqd.settings.profile import load_profile
from harqd.settings.setting import Kind, Setting, read_values
from harqd.settings.units import format_share, parse_duration
from harqd.sim.question import FAST_CPU
from harqd.sim.scenario import Outcome, Scenario, simulate

EXAMPLE = """\
harqd sim --rate 10M --loss 3% --burst 8ms --rtt 20ms --deadline 150ms --plot fades.png
harqd sim --receivers 1000 --rate 2M --seconds 20 --json
"""

_MOST_WARNINGS = 10


def _parse_seconds(text: str) -> float:
    return parse_duration(f"{text}s" if text.rstrip()[-1:].isdigit() else text)


def _duration(name: str, help: str, default: str) -> Setting:
    return Setting(name, kinds.DURATION, help, default, least="0ms", most="60s")


_SETTINGS = (
    *(replace(each, least=str(MIN_SIZE)) if each.name == "size" else each for each in NETWORK),
    replace(SENDER["profile"], help="what coding and sending cost; auto is a fixed, fast CPU"),
    SENDER["symbols"],
    replace(SENDER["assume-loss"], default=None, default_rule="5%, or --loss with --no-feedback"),
    replace(SENDER["assume-rtt"], default=None, default_rule="20ms, or --rtt with --no-feedback"),
    replace(
        SENDER["assume-burst"], default=None, default_rule="0ms, or --burst with --no-feedback"
    ),
    Setting(
        "seconds",
        Kind("SECONDS", _parse_seconds),
        "simulated time to count, after a warm-up",
        "20",
        least="0.1",
        most="1e7",
    ),
    Setting("seed", kinds.COUNT, "the same seed repeats a run exactly", "1"),
    _duration("jitter", "delay each datagram by up to this much more", "0ms"),
    Setting("feedback-loss", kinds.SHARE, "the share of reports lost", default_rule="--loss"),
    Setting("clump", kinds.COUNT, "datagrams that come at once", "1", least="1", most="1000"),
    replace(
        SENDER["max-rate"],
        name="bottleneck",
        help="the IP bits a second that the path carries",
        default="none",
    ),
    _duration("queue", "the longest wait at the bottleneck", "50ms"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [flags]"
    add_settings(parser, _SETTINGS)
    results.add_plot_flag(parser, "loss, plan and overhead over time")
    results.add_json_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    scenario = _scenario(read_values(_SETTINGS, given_values(arguments, _SETTINGS), dashes="--"))
    if arguments.plot:
        results.check_plot(arguments.plot)
    outcome = _simulate(scenario)
    if sys.stderr:
        for warning in _warnings(outcome.events):
            print(f"harqd sim: {warning}", file=sys.stderr)
    if arguments.json:
        keys = ("missed", "worst", "wire", "feedback_pps", "p99_ms", "corrupt", "blocks_by_code")
        results.print_json({key: getattr(outcome, key) for key in keys})
    else:
        results.print_table(_describe(outcome))
    if arguments.plot:
        from harqd.cli.render.plots import plot_run

        plot_run(scenario, outcome.samples, arguments.plot)
    return 0


def _scenario(values: Mapping[str, Any]) -> Scenario:
    if values["no_feedback"] and "feedback_loss" in values:
        raise SettingsError("give --no-feedback or --feedback-loss, not both")
    scenario = replace(
        scenario_of(values, load_profile(values["profile"]) or FAST_CPU),
        seconds=values["seconds"],
        seed=values["seed"],
        jitter=values["jitter"],
        feedback_loss=values.get("feedback_loss"),
        input_burst=values["clump"],
        bottleneck=values["bottleneck"] or 0.0,
        queue=values["queue"],
    )
    if scenario.seconds * scenario.packet_rate < scenario.input_burst:
        raise SettingsError("--seconds is too short for any packet to come at this --rate")
    return scenario


def _simulate(scenario: Scenario) -> Outcome:
    if not (sys.stderr and sys.stderr.isatty()):
        return simulate(scenario)
    from tqdm import tqdm

    with tqdm(total=100, leave=False, bar_format="{l_bar}{bar}| {elapsed}<{remaining}") as bar:
        return simulate(scenario, lambda share: bar.update(round(100 * share) - bar.n))


def _warnings(events: list[Event]) -> list[str]:
    lines = [
        "; ".join([event, *(f"{key.replace('_', ' ')}: {text}" for key, text in details.items())])
        for level, event, details in events
        if level in ("warning", "error")
    ]
    distinct = list(dict.fromkeys(lines))
    if (more := len(distinct) - _MOST_WARNINGS) > 0:
        distinct[_MOST_WARNINGS:] = [f"and {results.counted(more, 'more warning')}"]
    return distinct


def _describe(outcome: Outcome) -> Iterator[tuple[str, str]]:
    blocks = ", ".join(f"{count:,} {code}" for code, count in outcome.blocks_by_code.items())
    yield "missed", f"{outcome.missed:.2g} of {outcome.deliveries:,} deliveries"
    yield "worst receiver", f"{outcome.worst:.2g}"
    yield "wire", f"{outcome.wire:.3f} ({format_share(outcome.wire - 1)} overhead)"
    yield "feedback", f"{outcome.feedback_pps:.1f} packets a second"
    yield "delay, p99", f"{outcome.p99_ms:.1f} ms"
    yield "corrupt", f"{outcome.corrupt}"
    yield "blocks", blocks or "none"
