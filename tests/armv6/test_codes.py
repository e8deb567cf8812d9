"""The comparison of MDS and polar counts the right instructions."""

from benchmarks.armv6 import codes

DUMP = """\
events: Ir
fl=csrc/sim/lan.c
fn=hq_lan_run
10 1000
cfn=hq_rx_receive
calls=2 40
11 27
fl=csrc/rx/rx.c
fn=hq_rx_receive
40 20
cfn=add
calls=1 5
41 7
fl=csrc/fec/kernels/portable.c
fn=add
5 7
"""


def test_each_instruction_counts_once_and_the_simulators_not_at_all(tmp_path):
    (tmp_path / "dump").write_text(DUMP)
    assert codes.instructions(tmp_path / "dump") == (7, 20)


def test_a_run_marks_its_two_ends(monkeypatch):
    marks = []
    monkeypatch.setattr(codes, "_MARKER", lambda: marks.append(True))
    figures = codes.run(codes.Link(2e5, 1, 0.05, 0.2), "polar", codes.slowed_profile(2e-7, 4e-8))
    assert len(marks) == 2
    assert figures["polar"] == 1
