"""The path on which a receiver's NACKs are answered."""

from typing import NamedTuple

from harqd.native.tx import ALL_PATHS


class RepairPath(NamedTuple):
    path: int
    cost: float = 1.0
    """Of a packet on it, as a share of one that goes wherever the sources do."""
    loss: float | None = None
    """Set if the receiver's sources take another path, whose loss and delay do not apply here."""


WITH_SOURCES = RepairPath(ALL_PATHS)
