"""The two tables of states."""

import re
from itertools import product, takewhile
from pathlib import Path

import pytest

from harqd.protocol.states import RECEIVER, SENDER, SenderState
from tests.protocol.bench import Bench, payloads

PROTOCOL = (Path(__file__).parents[2] / "docs/protocol.md").read_text()


@pytest.mark.parametrize(("end", "table"), [("sender", SENDER), ("receiver", RECEIVER)])
def test_the_docs_give_every_transition(end, table):
    rows = takewhile(bool, PROTOCOL.split(f"| {end}'s state |")[1].splitlines()[2:])
    cells = ([re.findall(r"`(\w+)`", cell) for cell in row.split("|")[1:4]] for row in rows)
    assert {transition for row in cells for transition in product(*row)} == {
        (state.name, trigger.name, following.name)
        for state, row in table.items()
        for trigger, following in row.items()
    }


def states_until_finished(bench):
    seen = [bench.sender.state]
    while not bench.sender.finished and bench.now < 1010:
        bench.run(0.005)
        seen.append(bench.sender.state)
    return [state.name for state in dict.fromkeys(seen)]


def test_a_transfer_that_ends_while_it_waits_is_still_sent():
    bench = Bench(0, deadline=None, wait_for=1)
    bench.offer(payloads(3))
    bench.sender.end_input(bench.now)
    bench.run(1)
    assert bench.sender.state is SenderState.WAITING_TO_DRAIN
    bench.add_receiver()
    assert states_until_finished(bench)[-3:] == ["CLOSING", "PARTING", "FINISHED"]
    assert bench.output == [payloads(3)]


@pytest.mark.parametrize(("deadline", "state"), [(0.3, "CLOSING"), (None, "BREAKING_OFF")])
def test_only_a_live_stream_goes_on_repairing_once_it_is_stopped(deadline, state):
    bench = Bench(deadline=deadline)
    bench.offer(payloads(3))
    bench.sender.stop(bench.now)
    assert states_until_finished(bench) == [state, "FINISHED"]
