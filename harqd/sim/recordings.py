"""Loss and input that are replayed: read from a file, or made from a seed."""

from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import NamedTuple

from harqd.errors import SettingsError
from harqd.native.core import MAX_DATAGRAM, MICROSECOND, to_micros
from harqd.native.lan import MIN_SIZE

FRAMES_A_SECOND = 30
KEY_FRAME_WEIGHT = 8
"""How many times as large as the others a second's first frame is, as with x264's defaults."""
_FRAME_SPREAD = 0.3
"""The standard deviation of the logarithm of a frame's size."""
_VIDEO_SECONDS = 30


class Trace(NamedTuple):
    slot: float
    lines: tuple[bytes, ...]
    """For each receiver a byte a slot: 1 where the slot loses."""


class Recording(NamedTuple):
    offers: tuple[tuple[int, int], ...]
    """For each datagram, the microseconds since the one before, and its bytes."""

    @property
    def seconds(self) -> float:
        return sum(gap for gap, _ in self.offers) * MICROSECOND

    @property
    def rate(self) -> float:
        return 8 * sum(size for _, size in self.offers) / self.seconds

    @property
    def size(self) -> int:
        return max(size for _, size in self.offers)


def video(rate: float, size: int, seed: int) -> Recording:
    """A burst of datagrams for each frame, with one key frame a second."""
    random = Random(seed)
    weights = [
        random.lognormvariate(0, _FRAME_SPREAD)
        * (1 if frame % FRAMES_A_SECOND else KEY_FRAME_WEIGHT)
        for frame in range(_VIDEO_SECONDS * FRAMES_A_SECOND)
    ]
    bytes_a_weight = rate / 8 * _VIDEO_SECONDS / sum(weights)
    offers = []
    for weight in weights:
        whole, rest = divmod(round(weight * bytes_a_weight), size)
        first, *others = [size] * whole + [max(rest, MIN_SIZE)]
        offers += [(to_micros(1 / FRAMES_A_SECOND), first), *((0, each) for each in others)]
    return Recording(tuple(offers))


def _lines(path: Path) -> Iterator[tuple[str, list[str]]]:
    for number, line in enumerate(path.read_text().splitlines(), 1):
        if words := line.partition("#")[0].split():
            yield f"{path}:{number}", words


def read_trace(path: Path) -> Trace:
    slot, lines = 0.0, []
    for _, words in _lines(path):
        if words[0] == "slot_us":
            slot = float(words[1]) * MICROSECOND
        else:
            lines.append(bytes(map(int, words[0])))
    if not (slot > 0 and lines):
        raise SettingsError(f"{path}: a trace needs slot_us and a line for each receiver")
    return Trace(slot, tuple(lines))


def read_recording(path: Path) -> Recording:
    offers = ((int(gap), int(size)) for _, (gap, size) in _lines(path))
    return Recording(tuple((gap, min(max(size, MIN_SIZE), MAX_DATAGRAM)) for gap, size in offers))
