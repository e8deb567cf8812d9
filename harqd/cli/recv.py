"""`harqd recv`: one receiving stream, set by flags."""

import argparse

from harqd.cli.flags import add_settings, given_values
from harqd.settings.definitions import DAEMON, RECV
from harqd.settings.resolve import recv_settings
from harqd.settings.setting import read_values

EXAMPLE = """\
harqd recv --group 239.255.42.1:5004 --output udp://127.0.0.1:6000
harqd recv --group 239.255.42.1:5004 --output disk.img
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s --group ADDRESS:PORT [flags]"
    add_settings(parser, RECV + DAEMON)


def run(arguments: argparse.Namespace) -> int:
    settings = recv_settings(given_values(arguments, RECV), dashes="--")
    daemon = read_values(DAEMON, given_values(arguments, DAEMON), dashes="--")

    # Imported late, so that help and mistakes are answered at once.
    from harqd.daemon.logs import configure_logging
    from harqd.daemon.single import run_single

    configure_logging(daemon["log_level"], daemon["log_format"])
    return run_single(settings, daemon["metrics"])
