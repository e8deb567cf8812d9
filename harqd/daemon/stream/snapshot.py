"""Where a stream stands in its life, as metrics and the status line tell it."""

from enum import StrEnum, auto
from typing import NamedTuple

from harqd.daemon.stream.base import Stream
from harqd.settings.streams import RecvSettings, SendSettings


class State(StrEnum):
    STARTING = auto()
    RUNNING = auto()
    RETRYING = auto()
    FINISHED = auto()
    FAILED = auto()


class StreamSnapshot(NamedTuple):
    name: str
    state: State
    settings: SendSettings | RecvSettings
    stream: Stream | None
    """The latest that was made from the settings."""
