"""Windowed coding: every source from the oldest missing one on is a suspect (see `guided`)."""

from collections.abc import Sequence

from harqd.codes.guided import GuidedCode


class Windowed(GuidedCode):
    def _suspects(self, receiver: int, window: range) -> Sequence[int]:
        return window
