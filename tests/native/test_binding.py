"""The seam between Python and C: its types, and who holds the GIL."""

import re
import sys
import threading

from mypy import api as mypy

from csrc import stub
from harqd.codes.rows import Row
from harqd.native.bench import time_block

MISTAKES = """\
from core import ffi, lib
block = ffi.new("hq_bench_block *", {"sources": 1, "seconds": 0.5})
lib.hq_bench(block).encode + block.size
block.sorces = 1  # wrong
block.sources = 0.5  # wrong
ffi.new("hq_bench_block *", {"sorces": 1})  # wrong
ffi.new("hq_bench_block *", (1, 2))  # wrong
lib.hq_bench(ffi.new("hq_slice *"))  # wrong
lib.HQ_NO_SUCH_CONSTANT  # wrong
"""


def test_the_stub_is_current():
    assert stub.PATH.read_text() == stub.stub(), "run scripts/stub"


def test_the_stub_lets_mypy_catch_a_wrong_field(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "core.pyi").write_text(stub.PATH.read_text())
    (tmp_path / "mistakes.py").write_text(MISTAKES)
    report, _, _ = mypy.run(["mistakes.py"])
    caught = set(map(int, re.findall(r"(?m)^mistakes\.py:(\d+): error", report)))
    assert caught == {n for n, line in enumerate(MISTAKES.splitlines(), 1) if "# wrong" in line}


def test_a_call_that_does_not_block_keeps_the_gil():
    """`csrc/build.py` gets this by redefining a macro inside the code that cffi generates."""
    go, ran = threading.Event(), threading.Event()
    rival = threading.Thread(target=lambda: go.wait() and ran.set())
    interval = sys.getswitchinterval()
    sys.setswitchinterval(100)  # so the rival runs only if a call lets go
    try:
        rival.start()
        go.set()
        time_block(8, [Row.mds(8, 1)], 100, [], seconds=0.1)
        kept = not ran.is_set()
    finally:
        sys.setswitchinterval(interval)
        rival.join()
    assert kept
