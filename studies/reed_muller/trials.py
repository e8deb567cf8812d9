"""Decode real codewords from a random choice of their symbols."""

from collections.abc import Callable, Mapping
from random import Random
from time import process_time
from typing import NamedTuple

from harqd.codes import mds
from harqd.codes.field import GF256, Field
from harqd.codes.reed_muller import ReedMuller
from studies.reed_muller.decoders import SYMBOL_BYTES, LinearCode, LineDecoder, Symbols

FIELDS = {4: GF256, 8: Field(0b1011)}
"""The field that symbols are in, by q. GF(8) is not inside GF(2^8), so it needs its own."""


class Contender(NamedTuple):
    code: LinearCode
    decode: Callable[[Mapping[int, int]], Symbols]


class Outcome(NamedTuple):
    lost_recovered: float
    sources_known: float
    seconds: float


def contenders(q: int) -> dict[str, Contender]:
    """The decoders of (q - 2, 2, q), and a Reed-Solomon code of the same length and rate."""
    plane = ReedMuller(FIELDS[q], q, q - 2)
    code = LinearCode(plane.field, plane.coefficients, plane.source_points)
    lines = LineDecoder(plane.lines())

    k = plane.k
    identity = [bytes(source == point for source in range(k)) for point in range(k)]
    rows = identity + [row.coefficients() for row in mds.rows(k, plane.n - k)]
    reed_solomon = LinearCode(GF256, rows[: plane.n], range(k))
    return {
        "local": Contender(code, lines.exhaustive),
        "progressive": Contender(code, lines.progressive),
        "elimination": Contender(code, code.eliminate),
        "combined": Contender(code, lambda received: code.eliminate(lines.exhaustive(received))),
        "Reed-Solomon": Contender(reed_solomon, reed_solomon.eliminate),
    }


def measure(contender: Contender, received: int, trials: int, seed: int) -> Outcome:
    """Means over `trials` patterns. One seed gives every decoder of a code the same patterns."""
    code, decode = contender
    random = Random(seed)
    elements = range(code.field.size)
    sources = [int.from_bytes(random.choices(elements, k=SYMBOL_BYTES)) for _ in code.source_points]
    word = list(enumerate(code.encode(sources)))
    patterns = [dict(random.sample(word, received)) for _ in range(trials)]

    start = process_time()
    results = [decode(pattern) for pattern in patterns]
    seconds = process_time() - start

    if any(known.items() - word for known in results):
        raise RuntimeError("a decoder gave a wrong symbol")
    recovered = sum(len(known) - received for known in results)
    sources_known = sum(point in known for known in results for point in code.source_points)
    return Outcome(
        lost_recovered=recovered / (trials * (code.n - received)),
        sources_known=sources_known / (trials * len(sources)),
        seconds=seconds / trials,
    )
