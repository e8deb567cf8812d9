"""The loss model's inner loops; `csrc/model/loss_model.h` has the contract."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

from harqd.native.core import ffi, lib

MAX_PACKETS: int = lib.HQ_MODEL_COUNTS - 1


class GilbertChannel(NamedTuple):
    loss: float
    first_loss: float
    source_memory: float
    turn_memory: float
    parity_memory: float
    sources: int
    parity: int


class Tally(Protocol):
    chance: Sequence[float]
    lost_sources: Sequence[float]
    offered: float
    useful: float
    failures: float


def loss_counts(channel: GilbertChannel) -> tuple[list[float], list[float]]:
    size = min(channel.sources + channel.parity, MAX_PACKETS) + 1
    chance, lost_sources = ffi.new("double[]", size), ffi.new("double[]", size)
    count = lib.hq_model_losses(
        ffi.new("hq_gilbert_channel *", tuple(channel)), chance, lost_sources
    )
    return ffi.unpack(chance, count), ffi.unpack(lost_sources, count)


def after_round(
    channel: GilbertChannel,
    sizes: list[int],
    others: list[float],
    heard: float,
    chance: list[float],
    lost_sources: list[float],
) -> tuple[list[float], list[float]]:
    """Each size must be at least the need that it answers."""
    count = len(sizes)
    if not count == len(chance) == len(lost_sources) == len(others) - 1 <= MAX_PACKETS:
        raise ValueError("the lists do not fit each other")
    arrays = ffi.new("uint32_t[]", sizes), ffi.new("double[]", others)
    left = ffi.new("double[]", chance), ffi.new("double[]", lost_sources)
    described = ffi.new("hq_round *", (count, *arrays, heard))
    lib.hq_model_round(ffi.new("hq_gilbert_channel *", tuple(channel)), described, *left)
    return ffi.unpack(left[0], count), ffi.unpack(left[1], count)


class CodeTrials:
    """What a code's rows leave unrepaired, summed over the loss patterns tried so far."""

    def __init__(self, channel: GilbertChannel, rows: Sequence[bytes]) -> None:
        if len(rows) != channel.parity or channel.sources + channel.parity > MAX_PACKETS:
            raise ValueError("the rows do not fit the chain")
        self._channel = ffi.new("hq_gilbert_channel *", tuple(channel))
        self._rows = b"".join(row.ljust(256, b"\0") for row in rows)
        self.tallies: Sequence[Tally] = ffi.new("hq_tally[]", len(rows) + 1)

    def sample(self, trials: int, seed: int) -> None:
        lib.hq_model_code(self._channel, self._rows, trials, seed, self.tallies)

    def enumerate(self) -> None:
        lib.hq_model_code(self._channel, self._rows, 0, 0, self.tallies)
