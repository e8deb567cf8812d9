"""What the protocol has to tell its user. A driver takes these and logs them."""

from collections import deque
from typing import Literal, NamedTuple

Level = Literal["debug", "info", "warning", "error"]


class Event(NamedTuple):
    level: Level
    message: str
    details: dict[str, object]


class EventQueue(deque[Event]):
    def __init__(self) -> None:
        super().__init__(maxlen=256)

    def add(self, level: Level, message: str, **details: object) -> None:
        self.append(Event(level, message, details))
