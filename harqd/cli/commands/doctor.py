"""`harqd doctor`: checks this host for a stream, or for those of a settings file."""

import argparse
from collections.abc import Mapping

from harqd.cli.flags import add_settings, given_values
from harqd.cli.render.results import add_json_flag, print_json
from harqd.errors import Failure, SettingsError
from harqd.settings.definitions import DAEMON, RECV, ROLES, SEND
from harqd.settings.kinds import COUNT
from harqd.settings.resolve import recv_settings, send_settings
from harqd.settings.setting import Setting, read_values
from harqd.settings.streams import RecvSettings, SendSettings
from harqd.settings.units import parse_path

EXAMPLE = """\
harqd doctor --group 239.255.42.1:5004
harqd doctor send --group 239.255.42.1:5004 --input udp://127.0.0.1:5000
harqd doctor /etc/harqd/harqd.yaml
"""

_OWN = (Setting("seconds", COUNT, "how long to listen", "3", least="1", most="60"),)
_STREAM = tuple({setting.name: setting for setting in SEND + RECV}.values())


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [send|recv] FLAGS\n       %(prog)s FILE"
    parser.add_argument(
        "subject",
        nargs="?",
        metavar="send|recv|FILE",
        help="the command that the flags are for (default: recv if they fit it), or a YAML file",
    )
    add_settings(parser, _OWN)
    add_json_flag(parser)
    add_settings(parser, _STREAM + DAEMON)


def run(arguments: argparse.Namespace) -> int:
    seconds = read_values(_OWN, given_values(arguments, _OWN), dashes="--")["seconds"]
    read_values(DAEMON, given_values(arguments, DAEMON), dashes="--")
    streams = _streams(arguments.subject, given_values(arguments, _STREAM))

    # Imported late, so that help and mistakes are answered at once.
    from harqd.cli.doctor import report
    from harqd.cli.doctor.examine import examine

    examinations = examine(streams, seconds)
    if arguments.json:
        print_json(report.as_json(examinations))
    else:
        print(*report.text_lines(examinations), sep="\n")
    return Failure.exit_status if report.has_faults(examinations) else 0


def _streams(
    subject: str | None, given: dict[str, object]
) -> Mapping[str | None, SendSettings | RecvSettings]:
    if subject is not None and subject not in ROLES:
        if given:
            raise SettingsError("give a settings file or a stream's flags, not both")
        from harqd.settings.file.load import load_file

        return dict(load_file(parse_path(subject)).streams.items())
    if not (subject or given):
        raise SettingsError("give a stream's flags, like --group 239.255.42.1:5004, or a file")
    misfits = {
        role: sorted(given.keys() - {setting.name for setting in settings})
        for role, settings in ROLES.items()
    }
    role = subject or ("send" if misfits["recv"] else "recv")
    if misfits[role] and subject:
        raise SettingsError(f"--{misfits[role][0]} is not a flag of `harqd {role}`")
    if misfits[role]:
        one, other = misfits["recv"][0], misfits["send"][0]
        raise SettingsError(f"--{one} is a sender's and --{other} a receiver's; give one end's")
    return {None: (send_settings if role == "send" else recv_settings)(given, dashes="--")}
