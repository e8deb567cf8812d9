"""The command line behind `scripts/benchmark`."""

import argparse
import os
import signal
import sys
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from benchmarks import install, kernels, limits, machine, transports
from benchmarks.options import Options
from benchmarks.plot import draw_transports
from benchmarks.processes import BenchmarkError
from benchmarks.report import Report, Row, load
from benchmarks.testbed.contenders import CONTENDERS
from benchmarks.testbed.scenarios import SCENARIOS, Scenario

PARTS = {"kernels": kernels, "transports": transports, "limits": limits}
USUAL_SCENARIOS = ("clean", "wifi", "tight", "fades", "video", "control", "single")
QUICK_SCENARIOS = ("tight",)
QUICK_SECONDS = 2
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
INTERRUPTED = 130


def names_from(known: Collection[str]) -> Callable[[str], list[str]]:
    def parse(text: str) -> list[str]:
        names = list(known) if text == "all" else text.split(",")
        if unknown := [name for name in names if name not in known]:
            raise argparse.ArgumentTypeError(f"no {unknown[0]!r}; there are {', '.join(known)}")
        return names

    return parse


def between(least: float, most: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not least <= float(text) <= most:
            raise argparse.ArgumentTypeError(f"must be from {least} to {most}")
        return float(text)

    return number


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/benchmark",
        description="Measure harqd beside its peers, installing those that are missing.",
    )
    parser.add_argument(
        "parts",
        nargs="*",
        type=names_from(PARTS),
        metavar="PART",
        help="kernels (half a minute), transports (10 minutes) or limits (a minute and a half);"
        " the last two need root (default: all)",
    )
    parser.add_argument("--quick", action="store_true", help="fewer and rougher figures")
    parser.add_argument(
        "--out", type=Path, default="build/benchmark", metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument(
        "--redraw", action="store_true", help="make the tables and the plot from the JSON in DIR"
    )
    group = parser.add_argument_group("transports")
    group.add_argument(
        "--scenarios",
        type=names_from(SCENARIOS),
        metavar="A,B",
        help=f"all, or some of {', '.join(SCENARIOS)} (default: {', '.join(USUAL_SCENARIOS)})",
    )
    group.add_argument(
        "--transports",
        type=names_from(CONTENDERS),
        default="all",
        metavar="A,B",
        help=f"some of {', '.join(CONTENDERS)} (default: all)",
    )
    group.add_argument(
        "--seconds",
        type=between(1, 600),
        metavar="N",
        help=f"counted for each row, after a warm-up (default: {Scenario.seconds})",
    )
    group.add_argument(
        "--margin-ms",
        type=between(0, 30),
        default=Scenario.margin_ms,
        metavar="N",
        help="the latency of RIST and SRT is the deadline, less the trip and this"
        " (default: %(default)s)",
    )
    return parser


def publish(part: str, hardware: str, rows: Iterable[Row], directory: Path) -> list[Row]:
    report = Report(part, PARTS[part].TABLES, hardware, directory)
    for row in rows:
        report.add(row)
    print()
    if part == "transports":
        draw_transports(report.rows, directory / "transports.png")
    return report.rows


def redraw(parts: list[str], directory: Path) -> None:
    saved = [part for part in parts if (directory / f"{part}.json").exists()]
    if not saved:
        raise BenchmarkError(f"there are no saved results in {directory}")
    for part in saved:
        publish(part, *load(directory / f"{part}.json"), directory)


def measure(parts: list[str], options: Options, directory: Path) -> None:
    if os.geteuid() and (privileged := [part for part in parts if PARTS[part].NEEDS_ROOT]):
        raise BenchmarkError(
            f"root is needed for the network namespaces of {' and '.join(privileged)}."
            " Use sudo, or run only `scripts/benchmark kernels`."
        )
    directory.mkdir(parents=True, exist_ok=True)
    packages = {part: PARTS[part].packages(options) for part in parts}
    install.debian_packages(name for names in packages.values() for name in names)
    rows = []
    for part in parts:
        hardware = machine.describe(packages[part])
        rows += publish(part, hardware, PARTS[part].measure(options), directory)
    if any("failed" in row for row in rows):
        raise BenchmarkError(f"some rows failed; the rest are in {directory}")


def main(arguments: list[str] | None = None) -> None:
    given = make_parser().parse_intermixed_args(arguments)
    parts = [part for names in given.parts for part in names] or list(PARTS)
    options = Options(
        quick=given.quick,
        scenarios=given.scenarios or (QUICK_SCENARIOS if given.quick else USUAL_SCENARIOS),
        transports=given.transports,
        seconds=given.seconds or (QUICK_SECONDS if given.quick else Scenario.seconds),
        margin_ms=given.margin_ms,
    )
    try:
        if given.redraw:
            redraw(parts, given.out)
        else:
            measure(parts, options, given.out)
    except (BenchmarkError, OSError) as error:
        sys.exit(f"scripts/benchmark: {error}")
    print(f"The results are in {given.out}", file=sys.stderr)


def stop(*_: object) -> None:
    """Unwinds once, so that a second Ctrl-C cannot cut the cleaning up short."""
    for number in STOP_SIGNALS:
        signal.signal(number, signal.SIG_IGN)
    sys.exit(INTERRUPTED)


if __name__ == "__main__":
    for number in STOP_SIGNALS:
        signal.signal(number, stop)
    main()
