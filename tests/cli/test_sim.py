import json
import sys

import pytest

from harqd.cli.main import main


@pytest.fixture
def run(capsys):
    def run(flags):
        status = main(["sim", "--rate", "1M", "--seconds", "5", *flags.split()])
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def sim(run):
    def sim(flags=""):
        status, out, _ = run(f"--json {flags}")
        assert status == 0
        return json.loads(out)

    return sim


def test_json_has_the_promised_keys(sim):
    figures = sim()
    assert " ".join(figures) == "missed worst wire feedback_pps p99_ms corrupt blocks_by_code"
    assert figures["missed"] <= figures["worst"] < 0.01
    assert 1.075 < figures["wire"] < 1.5
    assert 10 < figures["p99_ms"] < 200
    assert figures["corrupt"] == 0
    assert list(figures["blocks_by_code"]) == ["mds"]


def test_a_seed_repeats_exactly(sim):
    assert sim("--seed 7") == sim("--seed 7") != sim("--seed 8")


@pytest.mark.parametrize(
    "flag", ["--burst 5ms", "--jitter 5ms", "--feedback-loss 50%", "--clump 8", "--code polar"]
)
def test_a_flag_reaches_the_simulation(sim, flag):
    assert sim(flag) != sim()


def test_with_no_feedback_the_sender_is_told_of_the_link(sim):
    told = sim("--no-feedback --loss 20%")
    assert told["feedback_pps"] == 0
    assert told["missed"] < 0.01 < sim("--no-feedback --loss 20% --assume-loss 1%")["missed"]


def test_a_bottleneck_drops_what_it_cannot_carry(sim):
    assert sim("--loss 0 --bottleneck 500k")["missed"] > 0.45


def test_a_transfer_delivers_everything(sim):
    assert sim("--deadline none --loss 15%")["worst"] == 0


def test_symbols_raise_the_overhead_cap(sim):
    flags = "--code windowed --symbols 4 --size 200 --loss 30% --receivers 1 --seconds 1"
    assert sim(flags)["wire"] > 3 > sim(f"{flags} --max-overhead 100%")["wire"]


def test_warnings_go_to_stderr(run):
    status, out, err = run("--rtt 500ms --deadline 100ms")
    assert status == 0
    assert out.split()[:2] == ["missed", "1"]
    assert "the target cannot be met" in err


def test_progress_is_shown_only_on_a_terminal(run, monkeypatch):
    assert run("")[2] == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "0%|" in run("")[2]


@pytest.mark.parametrize("flags", ["", "--deadline none"])
def test_the_plot_has_its_three_panels(run, tmp_path, flags):
    assert run(f"{flags} --plot {tmp_path}/run.svg")[0] == 0
    picture = (tmp_path / "run.svg").read_text()
    assert all(label in picture for label in ("missed so far", "repair rounds", "overhead"))


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--size 7", "8 to 65507"),
        ("--seconds 0", "out of range"),
        ("--rate 1k", "too short"),
        ("--symbols 3", "only for --code windowed"),
        ("--code selective --deadline none", "live streams"),
        ("--no-feedback --feedback-loss 5%", "not both"),
        ("--profile pi-zero", "pi-zero-w"),
    ],
)
def test_mistakes_take_one_line(run, flags, advice):
    status, out, err = run(flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert advice in err
