"""A rough model of the ARM1176, since qemu counts no cycles.

It issues one instruction a cycle, in order, and waits for what it has loaded. The latencies are
those of GCC's description of the ARM11 (`arm1136jfs.md`). Branches are taken to be predicted.
"""

import re
from collections import defaultdict
from collections.abc import Iterable

CLOCK = 1e9
CACHE_LINE = 32
CYCLES_A_CACHE_MISS = 50
"""An assumption. No prefetch is credited."""

_WORD_LATENCY, _BYTE_LATENCY = 3, 4
_WORDS_A_CYCLE = 2
_REGISTER = re.compile(r"\b(?:r\d+|sb|sl|fp|ip|lr)\b")


def cycles(instructions: Iterable[tuple[str, str]]) -> int:
    """For a straight run of mnemonics and their operands, with all data in the cache."""
    now, ready = 0, defaultdict[str, int](int)
    for mnemonic, operands in instructions:
        now = max([now, *(ready[register] for register in _REGISTER.findall(operands))])
        listed = _REGISTER.findall(operands.partition("{")[2])
        if mnemonic.startswith(("ldm", "pop")):
            for place, register in enumerate(listed):
                ready[register] = now + _WORD_LATENCY + place // _WORDS_A_CYCLE
        elif mnemonic.startswith("ldr"):
            for register in _REGISTER.findall(operands.partition("[")[0]):
                ready[register] = now + (_BYTE_LATENCY if mnemonic == "ldrb" else _WORD_LATENCY)
        now += max(1, -(-len(listed) // _WORDS_A_CYCLE))
    return now
