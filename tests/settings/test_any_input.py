"""Whatever comes in, a parser gives a value or a SettingsError of one printable line."""

from contextlib import contextmanager
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from harqd.errors import SettingsError
from harqd.settings import kinds
from harqd.settings.definitions import DAEMON, RECV, SEND
from harqd.settings.file.dump import dump_file
from harqd.settings.file.load import load_file
from harqd.settings.keys import read_key
from harqd.settings.profile import PI_ZERO_W, PROFILE, dump_profile, load_profile
from harqd.settings.resolve import recv_settings, send_settings

SETTINGS = {setting.kind: setting for setting in DAEMON + SEND + RECV + PROFILE}
PIECES = [
    *"0159.:-+[]{}%/~&*!|>#'\", \t\n\\?\0\x85\udc80\ud800\u00b2",
    *["e", "e999", "ms", "M", "W", "udp://", "::", "ff15", "239.1.1.1", "none", "<<: ", ": ", "- "],
]
texts = st.text(st.characters()) | st.lists(st.sampled_from(PIECES), max_size=8).map("".join)
scalars = texts | st.floats() | st.integers() | st.booleans() | st.none() | texts.map(Path)
values = scalars | st.lists(scalars, max_size=3) | st.tuples(texts, st.integers())


@st.composite
def damaged(draw, text):
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.sampled_from(range(len(text) + 1)))
        text = text[:start] + draw(texts) + text[start + draw(st.integers(0, 6)) :]
    return text.encode(draw(st.sampled_from(["utf-8", "utf-16"])), "surrogatepass")


@contextmanager
def refusal_allowed():
    try:
        yield
    except SettingsError as error:
        assert str(error).isprintable()


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("any") / "file"


@pytest.mark.parametrize("setting", SETTINGS.values(), ids=lambda setting: setting.name)
@given(value=values)
def test_every_kind_of_value(setting, value):
    with refusal_allowed():
        setting.read(value)


@pytest.mark.parametrize(("build", "table"), [(send_settings, SEND), (recv_settings, RECV)])
@given(data=st.data())
def test_streams(build, table, data):
    names = st.sampled_from([setting.name for setting in table])
    with refusal_allowed():
        build({"group": "239.1.1.1:5", **data.draw(st.dictionaries(names, values, max_size=2))})


@pytest.mark.parametrize("kind", [kinds.DURATION, kinds.RATE, kinds.OVERHEAD, kinds.POWER])
@given(data=st.data())
def test_a_spelt_quantity_parses_back_exactly(kind, data):
    value = data.draw(st.floats(1 if kind is kinds.RATE else 0, 1e15))
    assert kind.parse(kind.spell(value)) == value


FILE = """\
streams:
  a: &a
    role: send
    to: [a:1, "[::1]:2"]
    input: in.ts
    deadline: 1s
  b: {<<: *a, to: b:2}
  c: {role: recv, listen: c:3, output: out.ts}
"""


@given(content=st.binary() | damaged(FILE))
def test_settings_files(path, content):
    path.write_bytes(content)
    settings = None
    with refusal_allowed():
        settings = load_file(path)
    if settings:
        path.write_text(dump_file(settings), encoding="utf-8")
        assert load_file(path) == settings


@given(content=st.binary() | damaged(dump_profile(PI_ZERO_W)))
def test_profiles(path, content):
    path.write_bytes(content)
    with refusal_allowed():
        assert load_profile(path).air_rate > 0


@given(content=st.binary() | damaged("harqd-key-1:" + "ab" * 32))
def test_keys(path, content):
    path.write_bytes(content)
    with refusal_allowed():
        assert len(read_key(path)) == 32
