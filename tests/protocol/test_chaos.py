import pytest

from tests.protocol.chaos import run_seed


@pytest.mark.parametrize("seed", [*range(60), 9670])
def test_random_mixes_of_faults(seed):
    run_seed(seed)
