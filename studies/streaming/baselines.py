"""The two schemes that the paper measures its codes against (section V-B)."""

from collections.abc import Sequence
from random import Random

from harqd.codes.base import Feedback


class Repetition:
    """Resends the source that a report names, then the newest unacknowledged ones. One receiver."""

    def __init__(self) -> None:
        self._report = Feedback(latest=-1, arrived=False, oldest_missing=0, missing=0)
        self._acknowledged: set[int] = set()

    def hear(self, receiver: int, feedback: Feedback) -> None:
        self._report = feedback
        if feedback.arrived:
            self._acknowledged.add(feedback.latest)

    def forget(self, receiver: int) -> None:
        self._acknowledged.clear()

    def inline_repair(self, unexpired: range, slots: int) -> Sequence[Sequence[int]]:
        self._acknowledged.discard(unexpired.start - 1)
        window = range(max(self._report.oldest_missing, unexpired.start), unexpired.stop)
        sources = [source for source in reversed(window) if source not in self._acknowledged]
        if sources and self._report.latest == unexpired.stop - 1:
            sources.insert(0, sources.pop())
        return [[source] for source in sources[:slots]]


class Blind:
    """XORs a random half of the unexpired sources, and ignores every report."""

    def __init__(self, seed: int) -> None:
        self._random = Random(seed)

    def hear(self, receiver: int, feedback: Feedback) -> None:
        pass

    def forget(self, receiver: int) -> None:
        pass

    def inline_repair(self, unexpired: range, slots: int) -> Sequence[Sequence[int]]:
        return [self._random.sample(unexpired, len(unexpired) // 2) for _ in range(slots)]
