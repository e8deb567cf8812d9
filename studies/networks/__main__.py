"""The command line behind `scripts/random-networks`."""

import argparse
import math
import sys
from collections import Counter

from harqd.sim.scenario import Scenario
from studies.networks.draw import draw, flags
from studies.networks.trial import MOST_MISSED, MOST_WIRE, Verdict, try_network
from studies.workers import worker_pool

LEAST_KEPT = 0.95
INTERRUPTED = 130


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="scripts/random-networks",
        description="Plan for random networks, and check each plan in the simulator.",
    )
    add = parser.add_argument
    add("--count", type=positive, default=100, metavar="N", help="default: %(default)s")
    add("--seed", type=int, default=1, metavar="N", help="default: %(default)s")
    add("--only", type=int, nargs="+", metavar="INDEX", help="just these networks")
    add("--jobs", type=positive, default=1, metavar="N", help="networks at once; default: 1")
    add(
        "--max-deliveries",
        type=positive,
        default=math.inf,
        metavar="N",
        help="shorten each run to this, or to 10 s, for a rough look; default: 300 / target",
    )
    return parser.parse_args(arguments)


def report(network: tuple[int, Scenario]) -> tuple[Verdict, str]:
    index, scenario = network
    verdict, figures = try_network(scenario)
    return verdict, f"{index:3} {flags(scenario)} | {figures} | {verdict}"


def summarise(verdicts: Counter[Verdict]) -> bool:
    """Whether the planner passed."""
    refused, kept = verdicts[Verdict.REFUSED], verdicts[Verdict.KEPT]
    feasible = verdicts.total() - refused - verdicts[Verdict.INFEASIBLE]
    passed = not refused and not verdicts[Verdict.CORRUPT] and kept >= LEAST_KEPT * feasible
    print(
        f"\n{feasible} of {verdicts.total()} networks are feasible;"
        f" plain FEC could serve {refused} of the rest.\n"
        f"{kept} of {feasible} missed at most {MOST_MISSED} times the target, on at most"
        f" {MOST_WIRE} times the planned wire; {LEAST_KEPT:.0%} must.\n"
        f"{'Passed' if passed else 'FAILED'}."
    )
    return passed


def main(arguments: list[str] | None = None) -> int:
    options = parse(arguments)
    networks = [
        (index, draw(options.seed, index, options.max_deliveries))
        for index in options.only or range(options.count)
    ]
    verdicts: Counter[Verdict] = Counter()
    with worker_pool(options.jobs) as pool:
        for verdict, line in pool.imap_unordered(report, networks):
            verdicts[verdict] += 1
            print(line, flush=True)
    return 0 if summarise(verdicts) else 1


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
