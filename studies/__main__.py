"""The command line behind `scripts/study`."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from studies.report import Report

STUDIES = ("polar", "streaming", "cross-packet", "reed-muller")
INTERRUPTED = 130


def seed(text: str) -> int:
    if int(text) < 0:
        raise ValueError(text)
    return int(text)


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="scripts/study", description="Reproduce a paper's figures as plots and tables."
    )
    parser.add_argument("name", choices=STUDIES)
    parser.add_argument("--seed", type=seed, default=1, help="default: %(default)s")
    parser.add_argument(
        "--out", type=Path, default="build/studies", metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument("--quick", action="store_true", help="rough figures, in seconds")
    options = parser.parse_args(arguments)

    try:
        report = Report(options.name, options.out)
    except OSError as error:
        sys.exit(f"cannot write to {options.out}: {error.strerror}")
    study = import_module(f"studies.{options.name.replace('-', '_')}.figures")
    study.run(report, options.seed, options.quick)
    print(f"Plots and tables are in {options.out}", file=sys.stderr)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
