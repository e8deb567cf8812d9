import json

import pytest

from harqd.cli.commands import bench
from harqd.cli.main import main
from harqd.codes.polar import POLAR
from harqd.codes.rows import Row
from harqd.native import kernels
from harqd.settings.profile import load_profile


@pytest.fixture
def run(capsys, monkeypatch):
    def run(flags):
        return main(["bench", *flags.split()]), *capsys.readouterr()

    monkeypatch.setattr(bench, "_SECONDS_A_FIGURE", 0.001)
    backend = kernels.backend()
    yield run
    kernels.use_backend(backend)


def test_json_has_the_promised_keys(run):
    figures = json.loads(run("--json --backend portable")[1])
    assert figures.pop("backend") == "portable"
    assert " ".join(figures) == "mds_encode_us mds_decode_us polar_encode_us polar_decode_us"
    assert min(figures.values()) > 0


@pytest.mark.parametrize(
    ("k", "parity", "size"), [(1, 1, 1), (1, 254, 9), (254, 1, 9000), (127, 128, 33), (3, 9, 1316)]
)
def test_blocks_at_the_limits_are_repaired(run, k, parity, size):
    status, out, _ = run(f"--block {k} --parity {parity} --size {size}")
    assert status == 0
    assert out.count(f" {min(k, parity)} lost") == 2


def test_polar_loses_as_many_sources_as_it_can_repair():
    assert len(bench.repairable_sources(list(POLAR.rows(10, 6)))) == 6
    assert bench.repairable_sources([Row.mask(3, [0, 1, 2]), Row.mask(3, [0, 1])]) == [0, 2]


def test_a_wrong_result_fails_the_command(run, monkeypatch):
    monkeypatch.setattr(bench, "repairable_sources", lambda rows: range(9))
    status, out, err = run("")
    assert (status, out) == (1, "")
    assert "polar" in err


def test_a_written_profile_loads_and_is_never_overwritten(run, tmp_path):
    path = tmp_path / "mine.yaml"
    assert run(f"--write-profile {path}")[0] == 0
    assert load_profile(path).multiply_time > 0
    path.write_text("edited")
    status, _, err = run(f"--write-profile {path}")
    assert (status, path.read_text()) == (1, "edited")
    assert "exists" in err


@pytest.mark.parametrize(
    ("flags", "advice"),
    [("--block 250", "at most 255"), ("--parity 0", "1 to 254"), ("--backend abacus", "portable")],
)
def test_mistakes_take_one_line(run, flags, advice):
    status, out, err = run(flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert advice in err
