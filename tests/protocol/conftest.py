from contextlib import ExitStack

import pytest

from harqd.schedule.plan.plan import Scheme
from tests.protocol.harness import planned_by


@pytest.fixture
def dictate():
    """Takes the fields of a scheme, which every sender in the test then follows."""
    with ExitStack() as stack:

        def dictate(*fields, **named):
            stack.enter_context(planned_by(lambda problem: Scheme(*fields, **named)))

        yield dictate
