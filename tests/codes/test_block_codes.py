from collections import Counter
from itertools import islice
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harqd.codes import BLOCK_CODES
from harqd.codes.rows import RowKind
from studies.elimination import unrepaired

quick = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def first_rows(name, k, parity):
    return list(islice(BLOCK_CODES[name].reservoir(k, parity), parity))


def losses_by_source(name, k, parity, loss, blocks):
    random = Random(1)
    rows = [row.coefficients() for row in first_rows(name, k, parity)]
    losses = Counter()
    for _ in range(blocks):
        lost = [source for source in range(k) if random.random() < loss]
        losses.update(unrepaired([row for row in rows if random.random() >= loss], lost))
    return [losses[source] for source in range(k)]


@pytest.mark.parametrize("name", BLOCK_CODES)
@quick
@given(data=st.data(), parity=st.integers(0, 300))
def test_rows_keep_to_what_their_code_declares(name, data, parity):
    code = BLOCK_CODES[name]
    k = data.draw(st.integers(1, code.max_sources))
    rows = list(code.rows(k, parity))
    spans = [row.span for row in rows]

    assert rows == list(code.rows(k, parity))
    assert spans == sorted(spans)
    assert set(spans) <= (set(range(1, k + 1)) if code.progressive else {k})
    for row in rows:
        assert len(row.data) <= code.row_bytes
        assert len(row.coefficients()) == row.span
        assert any(row.coefficients())
        assert row.kind is RowKind.MASK or not code.binary


@pytest.mark.parametrize("name", BLOCK_CODES)
@pytest.mark.parametrize("k", [1, 6, 7, 50])
def test_a_reservoir_alone_rebuilds_its_block(name, k):
    rows = islice(BLOCK_CODES[name].reservoir(k, 4), 1000)
    assert unrepaired((row.coefficients() for row in rows), range(k)) == []


@quick
@given(k=st.integers(1, 254), seed=st.integers(0, 1000))
def test_any_k_packets_of_an_mds_block_rebuild_it(k, seed):
    rows = list(BLOCK_CODES["mds"].rows(k, 0))
    assert k + len(rows) == 255
    kept = set(Random(seed).sample(range(255), k))
    parity = [row.coefficients() for packet, row in enumerate(rows, k) if packet in kept]
    assert unrepaired(parity, [source for source in range(k) if source not in kept]) == []


def test_fountain_rows_hold_half_the_sources_whatever_the_plan():
    rows = first_rows("fountain", 64, 200)
    assert sum(sum(row.coefficients()) for row in rows) / 200 == pytest.approx(32, abs=1)
    assert first_rows("fountain", 64, 5) == rows[:5]


def test_a_cross_parity_covers_everything_since_the_block_began():
    rows = first_rows("cross", 60, 10)
    assert all(all(row.coefficients()) for row in rows)
    assert rows[0].span < 15
    assert rows[-1].span == 60


def test_cross_loses_early_sources_less_often_than_late_ones():
    losses = losses_by_source("cross", 30, 7, 0.08, 5000)
    early, middle, late = (sum(losses[start : start + 10]) for start in (0, 10, 20))
    assert early < middle < late
    assert 1.5 * early < late


@pytest.mark.parametrize(("k", "parity"), [(65, 20), (72, 24), (72, 45)])
def test_punctured_grm_leaves_little_of_8_percent_loss(k, parity):
    blocks = 1000
    assert sum(losses_by_source("grm", k, parity, 0.08, blocks)) / (blocks * k) < 2e-4


def test_grm_repairs_each_line_as_soon_as_its_sources_have_left():
    rows = first_rows("grm", 70, 30)
    for losses, end_of_line in enumerate([15, 29, 42, 54, 65], 1):
        sent = [row.coefficients() for row in rows if row.span <= end_of_line]
        assert unrepaired(sent, range(end_of_line - losses, end_of_line)) == []


def test_grm_sends_a_binary_row_as_a_mask():
    first = first_rows("grm", 70, 30)[0]
    assert (first.kind, first.coefficients()) == (RowKind.MASK, b"\1" * 15)
