"""`harqd run`: every stream in a settings file, as one service."""

import argparse

from harqd.cli.flags import flag_type
from harqd.cli.lean_import import import_libraries
from harqd.settings.units import parse_path

EXAMPLE = "harqd run /etc/harqd/harqd.yaml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", type=flag_type(parse_path), help="the YAML file; SIGHUP reloads it"
    )


def run(arguments: argparse.Namespace) -> int:
    # Each is imported late, so that help and mistakes are answered at once.
    from harqd.daemon.spec import load_setup

    setup = load_setup(arguments.file)

    import_libraries()
    from harqd.daemon.service import run_service

    return run_service(arguments.file, setup)
