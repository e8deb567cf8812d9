import subprocess
import sys
from pathlib import Path

import pytest

from studies.__main__ import STUDIES, main

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("name", STUDIES)
def test_a_quick_study_writes_its_tables_and_plots(name, tmp_path):
    # In a process of its own, because the polar study changes the kernels in use.
    command = [sys.executable, "-m", "studies", name, "--quick", "--out", tmp_path]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    assert "| --- |" in result.stdout
    assert (tmp_path / f"{name}.md").read_text() == result.stdout
    plots = list(tmp_path.glob(f"{name}-*.png"))
    assert plots
    assert all(plot.read_bytes().startswith(b"\x89PNG") for plot in plots)


@pytest.mark.parametrize("arguments", [["turbo"], ["polar", "--seed", "-1"]])
def test_wrong_usage_exits_2(arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    assert stop.value.code == 2


def test_an_unusable_directory_gets_one_line(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SystemExit, match="cannot write to"):
        main(["polar", "--out", str(tmp_path / "file")])
