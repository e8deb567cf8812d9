"""What the user asked of a run."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    quick: bool
    scenarios: Sequence[str]
    transports: Sequence[str]
    seconds: float
    margin_ms: float
