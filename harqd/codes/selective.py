"""Selective coding: a source that a receiver has acknowledged is no suspect (see `guided`)."""

from collections.abc import Sequence

from harqd.codes.base import Feedback
from harqd.codes.guided import GuidedCode
from harqd.codes.rows import MAX_SOURCES


class Selective(GuidedCode):
    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        self._acknowledged: dict[int, set[int]] = {}

    def hear(self, receiver: int, feedback: Feedback) -> None:
        super().hear(receiver, feedback)
        acknowledged = self._acknowledged.setdefault(receiver, set())
        if feedback.arrived:
            acknowledged.add(feedback.latest)
        if len(acknowledged) > 2 * MAX_SOURCES:
            self._acknowledged[receiver] = set(sorted(acknowledged)[-MAX_SOURCES:])

    def forget(self, receiver: int) -> None:
        super().forget(receiver)
        self._acknowledged.pop(receiver, None)

    def _suspects(self, receiver: int, window: range) -> Sequence[int]:
        acknowledged = self._acknowledged[receiver]
        return [source for source in window if source not in acknowledged]
