"""The benchmark's tables, plot and refusals. Nothing here is timed."""

import json
import os
import sys
from pathlib import Path

import pytest

from benchmarks.__main__ import main
from benchmarks.processes import BenchmarkError, Child

TRIAL = {"table": "trials", "scenario": "wifi", "setting": ""}
ROWS = [
    {"table": "scenarios", "scenario": "wifi", "network": "8 receivers", "seconds": 8},
    TRIAL | {"transport": "harqd", "label": "harqd", "wire": 1.25, "missed": 0.0005},
    TRIAL | {"transport": "udp", "label": "plain UDP", "wire": 1.0, "missed": 0.0},
    TRIAL | {"transport": "srt", "label": "SRT", "failed": "it exited"},
]


def test_saved_results_are_redrawn(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> None:
    (tmp_path / "transports.json").write_text(json.dumps({"machine": "A CPU.", "rows": ROWS}))
    main(["--redraw", "--out", str(tmp_path)])

    markdown = (tmp_path / "transports.md").read_text()
    assert markdown in capsys.readouterr().out
    assert "A CPU." in markdown
    assert "| wifi | harqd |  | 1.250 | 5.0e-4 |" in markdown
    assert "| wifi | plain UDP |  | 1.000 | 0 |" in markdown
    assert "| wifi | SRT |  | failed |" in markdown
    assert (tmp_path / "transports.png").read_bytes().startswith(b"\x89PNG")


def test_redrawing_needs_saved_results(tmp_path: Path) -> None:
    with pytest.raises(SystemExit, match="no saved results"):
        main(["--redraw", "--out", str(tmp_path)])


def test_it_says_which_parts_need_root(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    with pytest.raises(SystemExit, match=r"root is needed .* transports and limits"):
        main(["--out", str(tmp_path)])


def test_a_child_that_overruns_is_reported_and_killed() -> None:
    script = "import os, time; print('pid', os.getpid(), flush=True); time.sleep(60)"
    with Child([sys.executable, "-c", script]) as child:
        pid = child.wait_for_line("pid").split()[1]
        with pytest.raises(BenchmarkError, match="did not finish"):
            child.finish(timeout=0)
    assert not Path("/proc", pid).exists()
