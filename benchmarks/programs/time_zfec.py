"""Times zfec's MDS code and prints microseconds per block, as JSON.

usage: python time_zfec.py K P SIZE
"""

import json
import os
import sys
import timeit
from collections.abc import Callable

import zfec  # type: ignore[import-untyped]

BLOCKS_PER_TRIAL = 5
TRIALS = 100


def best_us(code_block: Callable[[], object]) -> float:
    trials = timeit.repeat(code_block, number=BLOCKS_PER_TRIAL, repeat=TRIALS)
    return 1e6 * min(trials) / BLOCKS_PER_TRIAL


def main(k: int, p: int, size: int) -> None:
    encoder, decoder = zfec.Encoder(k, k + p), zfec.Decoder(k, k + p)
    sources = tuple(os.urandom(size) for _ in range(k))
    parity_numbers = tuple(range(k, k + p))
    survivors = (*encoder.encode(sources, parity_numbers), *sources[p:])
    numbers = (*parity_numbers, *range(p, k))
    if tuple(decoder.decode(survivors, numbers)) != sources:
        sys.exit("the sources were not repaired")
    figures = {
        "mds_encode_us": best_us(lambda: encoder.encode(sources, parity_numbers)),
        "mds_decode_us": best_us(lambda: decoder.decode(survivors, numbers)),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
