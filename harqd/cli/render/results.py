"""How `plan`, `sim` and `bench` give their results: as a table, as JSON, or as a plot."""

import argparse
import json
from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from pathlib import Path

from harqd.cli.flags import flag_type
from harqd.errors import Failure, SettingsError
from harqd.settings.units import parse_path
from harqd.settings.wording import quoted

PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def add_json_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object, for scripts")


def add_plot_flag(parser: argparse.ArgumentParser, content: str) -> None:
    text = f"draw {content}, as {', '.join(PLOT_SUFFIXES)}"
    parser.add_argument("--plot", metavar="PATH", type=flag_type(parse_path), help=text)


def check_plot(path: Path) -> None:
    """For use before the work, so that none is wasted."""
    if path.suffix.lower() not in PLOT_SUFFIXES:
        raise SettingsError(f"--plot: {quoted(str(path))} must end in {', '.join(PLOT_SUFFIXES)}")
    if not path.parent.is_dir():
        raise SettingsError(f"--plot: there is no directory {quoted(str(path.parent))}")
    if find_spec("matplotlib") is None:
        raise Failure("--plot needs matplotlib; install it with `pip install matplotlib`")


def print_json(figures: Mapping[str, object]) -> None:
    print(json.dumps(figures, allow_nan=False))


def print_table(rows: Iterable[tuple[str, str]]) -> None:
    table = list(rows)
    width = max(len(label) for label, _ in table)
    for label, text in table:
        print(f"{label:{width}}  {text}".rstrip())


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
