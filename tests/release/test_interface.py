"""A program written against the release keeps working: `interface.txt` only ever grows."""

import re
from pathlib import Path

import pytest

from tests.release.survey import SURVEYS
from tests.release.versions import CURRENT


def promised(part):
    text = Path(__file__).with_name("interface.txt").read_text()
    return set(re.search(rf"(?m)^\[{part}\]\n((?:.+\n)+)", text)[1].splitlines())


@pytest.mark.parametrize("part", SURVEYS)
def test_nothing_that_was_promised_is_gone(part, host, tmp_path):
    assert promised(part) - set(SURVEYS[part](CURRENT, host, tmp_path)) == set()


@pytest.mark.parametrize("part", SURVEYS)
def test_the_list_is_what_the_release_offers(part, released, host, tmp_path):
    assert set(SURVEYS[part](released, host, tmp_path)) == promised(part)
