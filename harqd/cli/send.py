"""`harqd send`: one sending stream, set by flags."""

import argparse

from harqd.cli.flags import add_settings, given_values
from harqd.settings.definitions import DAEMON, SEND
from harqd.settings.resolve import send_settings
from harqd.settings.setting import read_values

EXAMPLE = """\
harqd send --group 239.255.42.1:5004 --input udp://127.0.0.1:5000 --deadline 100ms
harqd send --group 239.255.42.1:5004 --input disk.img --wait-for 3
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --group ADDRESS:PORT [flags]"
    add_settings(parser, SEND + DAEMON)


def run(arguments: argparse.Namespace) -> int:
    settings = send_settings(given_values(arguments, SEND), dashes="--")
    daemon = read_values(DAEMON, given_values(arguments, DAEMON), dashes="--")

    # Imported late, so that help and mistakes are answered at once.
    from harqd.daemon.logs import configure_logging
    from harqd.daemon.single import run_single

    configure_logging(daemon["log_level"], daemon["log_format"])
    return run_single(settings, daemon["metrics"])
