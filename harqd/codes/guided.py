"""Repair guided by intermittent reports (Borkotoky, Schilcher and Raffelsberger, section IV).

A report names the oldest source that a receiver lacks, and counts how many it lacks. From its
reports the sender keeps the receiver's *suspects*: the unexpired sources that it may lack. The
windowed and selective codes differ only in how they narrow that set.

After a report on the previous packet, the named source is resent. The other suspects are resent too
if they fit or are all lost. Otherwise each slot takes an XOR of random suspects, as many as are
likeliest to hold exactly one lost source. With no such report the count is unknown, and so the
degree is drawn at random.

The paper has one receiver. With several, the suspects are pooled, every named source is resent,
oldest first, and the degree suits the receiver that lacks most.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from random import Random

from harqd.codes.base import Feedback


def best_degree(suspects: int, lost: int) -> int:
    """The d that maximises lost * C(suspects - lost, d - 1) / C(suspects, d): equation 1."""
    # From d to d + 1 that chance rises exactly while (d + 1) * lost <= suspects.
    return max(1, suspects // lost)


def _progress(report: Feedback) -> tuple[int, int, int]:
    """Never falls from one of a receiver's reports to its next, so it exposes reordering."""
    return report.latest, report.oldest_missing, -report.missing


class GuidedCode(ABC):
    def __init__(self, seed: int) -> None:
        self._random = Random(seed)
        self._reports: dict[int, Feedback] = {}
        self._unanswered: set[int] = set()

    @abstractmethod
    def _suspects(self, receiver: int, window: range) -> Sequence[int]:
        """Which of `window`, from its oldest missing source on, the receiver may lack."""

    def hear(self, receiver: int, feedback: Feedback) -> None:
        known = self._reports.get(receiver)
        if known is None or _progress(feedback) >= _progress(known):
            self._reports[receiver] = feedback
            self._unanswered.add(receiver)

    def forget(self, receiver: int) -> None:
        self._reports.pop(receiver, None)
        self._unanswered.discard(receiver)

    def inline_repair(self, unexpired: range, slots: int) -> Sequence[Sequence[int]]:
        if not self._reports:
            return self._cover(unexpired, None, slots)

        named: set[int] = set()
        pool: set[int] = set()
        most_lost, all_counted = 0, True
        for receiver, report in self._reports.items():
            window = range(max(report.oldest_missing, unexpired.start), unexpired.stop)
            if self._is_fresh(receiver, report, unexpired):
                if report.missing and report.oldest_missing in unexpired:
                    named.add(report.oldest_missing)
                if report.missing > 1:
                    pool.update(self._suspects(receiver, window))
                    most_lost = max(most_lost, report.missing - 1)
            elif suspects := self._suspects(receiver, window):
                pool.update(suspects)
                all_counted = False
        self._unanswered.clear()

        resent = [[source] for source in sorted(named)[:slots]]
        lost = most_lost if all_counted else None
        return resent + self._cover(sorted(pool - named), lost, slots - len(resent))

    def _is_fresh(self, receiver: int, report: Feedback, unexpired: range) -> bool:
        # In a pause, answering one report again and again would starve all but its oldest loss.
        still_useful = receiver in self._unanswered or report.missing <= 1
        return report.latest == unexpired.stop - 1 and still_useful

    def _cover(self, suspects: Sequence[int], lost: int | None, slots: int) -> list[list[int]]:
        """Symbols for `suspects`, of which `lost` are missing, if that is known."""
        count = len(suspects)
        if count <= slots or (lost is not None and lost >= count):
            return [[source] for source in suspects[:slots]]
        symbols = []
        for _ in range(slots):
            degree = self._random.randint(1, count) if lost is None else best_degree(count, lost)
            symbols.append(sorted(self._random.sample(suspects, degree)))
        return symbols
