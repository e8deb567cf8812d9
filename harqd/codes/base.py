"""What a code is to the rest of harqd: a choice of rows, made at the sender."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from harqd.codes.rows import MAX_SOURCES, Row


@dataclass(frozen=True)
class BlockCode:
    name: str

    rows: Callable[[int, int], Iterator[Row]]
    """A block's rows in sending order, given k and how many parity packets the plan expects."""

    max_sources: int = MAX_SOURCES

    row_bytes: int = 32
    """The longest `Row.data`, for which a datagram must leave room."""

    progressive: bool = False
    """Whether a row leaves as soon as the sources in its span have, before the block ends."""

    binary: bool = False

    def reservoir(self, k: int, expected_parity: int) -> Iterator[Row]:
        """The code's own rows, then fresh GF(2^8) rows without end."""
        yield from self.rows(k, expected_parity)
        seed = 0
        while True:
            yield Row.seeded(k, seed)
            seed += 1


class Feedback(NamedTuple):
    """One receiver's view, once source `latest` had arrived or was overdue."""

    latest: int
    arrived: bool
    """Whether the receiver has source `latest`."""
    oldest_missing: int
    """The oldest source that it lacks and can still use; `latest + 1` if there is none."""
    missing: int
    """How many such sources there are."""


class StreamingCode(Protocol):
    """Chooses, packet by packet, the repair that rides with each source."""

    def hear(self, receiver: int, feedback: Feedback) -> None: ...

    def forget(self, receiver: int) -> None: ...

    def inline_repair(self, unexpired: range, slots: int) -> Sequence[Sequence[int]]:
        """Up to `slots` symbols, each the XOR of the sources listed, for the next datagram.

        `unexpired` holds the sources already sent that could still arrive in time.
        """
