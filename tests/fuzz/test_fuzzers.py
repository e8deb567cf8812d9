"""A short run of each fuzzer from a fixed seed. `scripts/fuzz` runs them for long."""

import subprocess
from pathlib import Path

import pytest

from tests.support import require

HERE = Path(__file__).parent
RUNS = {"fuzz_receiver": 4000, "fuzz_sender": 3000, "fuzz_pump": 1000}


@pytest.fixture(scope="module")
def built(tmp_path_factory: pytest.TempPathFactory) -> Path:
    require("clang")
    directory = tmp_path_factory.mktemp("fuzz")
    subprocess.run([HERE / "build", directory], check=True, timeout=600)
    return directory


@pytest.mark.parametrize("target", sorted(source.stem for source in HERE.glob("fuzz_*.c")))
def test_a_short_run_finds_nothing(built: Path, target: str) -> None:
    command = [built / target, "-seed=1", f"-runs={RUNS[target]}", "-max_len=256", "-len_control=0"]
    result = subprocess.run(command, cwd=built, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stderr[-5000:]
    assert f"Done {RUNS[target]} runs" in result.stderr
