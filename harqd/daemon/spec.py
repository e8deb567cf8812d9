"""A settings file together with the key files and profiles that it names."""

from pathlib import Path
from typing import NamedTuple

from harqd.errors import HarqdError, SettingsError
from harqd.settings.file.load import DaemonSettings, load_file
from harqd.settings.keys import read_key
from harqd.settings.profile import Profile, load_profile
from harqd.settings.streams import RecvSettings, SendSettings
from harqd.settings.wording import quoted


class StreamSpec(NamedTuple):
    """Everything that a stream is made from. A reload leaves it alone while this stays equal."""

    settings: SendSettings | RecvSettings
    key_hash: int
    profile: Profile | None


class Setup(NamedTuple):
    daemon: DaemonSettings
    specs: dict[str, StreamSpec]


def load_setup(path: Path) -> Setup:
    daemon, specs = load_file(path), {}
    for name, settings in daemon.streams.items():
        try:
            key = read_key(settings.key_file) if settings.key_file else b""
            profile = load_profile(settings.profile) if isinstance(settings, SendSettings) else None
        except HarqdError as error:
            raise SettingsError(f"{path}: stream {quoted(name)}: {error}") from None
        specs[name] = StreamSpec(settings, hash(key), profile)
    return Setup(daemon, specs)
