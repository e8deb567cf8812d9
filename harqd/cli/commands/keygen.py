"""`harqd keygen`: writes a new key."""

import argparse
import sys
from pathlib import Path

from harqd.cli.flags import flag_type
from harqd.errors import SettingsError, printable
from harqd.settings.keys import write_new_key
from harqd.settings.units import parse_path

EXAMPLE = "harqd keygen camera.key"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "path",
        metavar="PATH",
        type=flag_type(parse_path),
        help="a new file, which only its owner will be able to read",
    )


def run(arguments: argparse.Namespace) -> int:
    if arguments.path == Path("-"):
        raise SettingsError("a key is never printed; give the path of a new file")
    write_new_key(arguments.path)
    path = printable(str(arguments.path))
    if sys.stderr:
        print(f"Wrote {path}. Copy it to every host, and give it as --key-file.", file=sys.stderr)
    return 0
