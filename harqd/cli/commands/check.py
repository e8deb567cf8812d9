"""`harqd check`: validates a settings file and prints what it resolves to."""

import argparse
import sys

from harqd.cli.flags import flag_type
from harqd.daemon.spec import load_setup
from harqd.settings.file.dump import dump_file
from harqd.settings.units import parse_path
from harqd.settings.wording import quoted

EXAMPLE = "harqd check /etc/harqd/harqd.yaml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=flag_type(parse_path), help="the YAML file")


def run(arguments: argparse.Namespace) -> int:
    daemon = load_setup(arguments.file).daemon
    for name, stream in daemon.streams.items():
        for doubt in stream.doubts:
            print(f"harqd check: warning: stream {quoted(name)}: {doubt}", file=sys.stderr)
    sys.stdout.buffer.write(dump_file(daemon).encode())  # a settings file, whatever the locale
    return 0
