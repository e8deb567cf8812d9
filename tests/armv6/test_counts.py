"""The `pi-zero-w` profile follows from the instructions that the portable kernel runs."""

import pytest

from benchmarks.armv6 import count, pipeline
from harqd.settings.profile import PI_ZERO_W
from tests.support import require


def test_the_profile_has_the_modelled_times(tmp_path):
    require(count.COMPILER)
    require(count.EMULATOR)
    program = count.build(tmp_path)
    for operation, stated in (("multiply", PI_ZERO_W.multiply_time), ("xor", PI_ZERO_W.xor_time)):
        costs = [count.cost(program, operation, rows) for rows in count.ROW_COUNTS]
        # Compilers differ by a few instructions a loop.
        assert count.profile_time(costs) == pytest.approx(stated, rel=0.15)


def test_the_model_waits_only_for_a_load_that_is_used_too_soon():
    load, use, other = ("ldr", "r1, [r0]"), ("eor", "r2, r2, r1"), ("add", "r3, r3, #1")
    assert pipeline.cycles([load, use, other, other]) == 6
    assert pipeline.cycles([load, other, other, use]) == 4
    assert pipeline.cycles([("ldm", "r0!, {r2, r3, r4, r5}"), ("eor", "r6, r6, r5")]) == 5
