"""What the protocol has to tell its user. A driver takes these and logs them."""

from collections import deque
from typing import Literal, NamedTuple

Level = Literal["debug", "info", "warning", "error"]


class Notice(NamedTuple):
    level: Level
    event: str
    details: dict[str, object]


class Notices(deque[Notice]):
    def __init__(self) -> None:
        super().__init__(maxlen=256)

    def add(self, level: Level, event: str, **details: object) -> None:
        self.append(Notice(level, event, details))
