"""What `harqd send` and `harqd recv` share."""

import argparse

from harqd.cli.flags import given_values
from harqd.cli.lean_import import import_libraries
from harqd.settings.definitions import DAEMON
from harqd.settings.setting import read_values
from harqd.settings.streams import RecvSettings, SendSettings


def run_stream(settings: SendSettings | RecvSettings, arguments: argparse.Namespace) -> int:
    daemon = read_values(DAEMON, given_values(arguments, DAEMON), dashes="--")

    # Imported late, so that help and mistakes are answered at once.
    import_libraries()
    from harqd.daemon.single import run_single
    from harqd.daemon.telemetry.logs import configure_logging

    configure_logging(daemon["log_level"], daemon["log_format"])
    return run_single(settings, daemon["metrics"])
