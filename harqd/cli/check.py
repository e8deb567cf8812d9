"""`harqd check`: validates a settings file and prints what it resolves to."""

import argparse

from harqd.cli.flags import flag_type
from harqd.settings.dump import dump_file
from harqd.settings.errors import HarqdError, SettingsError
from harqd.settings.file import load_file
from harqd.settings.keys import read_key
from harqd.settings.profile import load_profile
from harqd.settings.streams import SendSettings
from harqd.settings.units import parse_path
from harqd.settings.wording import quoted

EXAMPLE = "harqd check /etc/harqd/harqd.yaml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=flag_type(parse_path), help="the YAML file")


def run(arguments: argparse.Namespace) -> int:
    settings = load_file(arguments.file)
    for name, stream in settings.streams.items():
        try:
            if stream.key_file:
                read_key(stream.key_file)
            if isinstance(stream, SendSettings):
                load_profile(stream.profile)
        except HarqdError as error:
            raise SettingsError(f"{arguments.file}: stream {quoted(name)}: {error}") from None
    print(dump_file(settings), end="")
    return 0
