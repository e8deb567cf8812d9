import os

import pytest

from harqd.errors import Failure, SettingsError
from harqd.settings.file.dump import dump_file
from harqd.settings.file.load import DaemonSettings, load_file
from harqd.settings.streams import Address, SendSettings, UdpEndpoint

CAMERA = """\
# caméra
metrics: 127.0.0.1:9477
streams:
  camera:
    role: send
    group: 239.255.42.1:5004
    input: udp://127.0.0.1:5000
    deadline: 100ms
    target-loss: 1e-4
"""
RESOLVED = DaemonSettings(
    metrics=Address("127.0.0.1", 9477),
    log_level="info",
    log_format="auto",
    streams={
        "camera": SendSettings(
            group=Address("239.255.42.1", 5004),
            input=UdpEndpoint(Address("127.0.0.1", 5000)),
            deadline=0.1,
            target_loss=1e-4,
        )
    },
)
RECV = "role: recv, group: 239.1.1.1:5"


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "harqd.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_file(path)

    return load


def streams(*bodies):
    return "streams:\n" + "".join(f"  s{n}: {{{body}}}\n" for n, body in enumerate(bodies))


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", " \t\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32", "cp1252"]
)
def test_reads_the_same_however_saved(load, encoding, line_end):
    assert load(CAMERA.replace("\n", line_end).encode(encoding)) == RESOLVED


@pytest.mark.parametrize("space", ["\N{NO-BREAK SPACE}", "\N{EN SPACE}"])
def test_reads_the_same_when_pasted_from_a_web_page(load, space):
    assert load(CAMERA.replace(" ", space)) == RESOLVED


@pytest.mark.parametrize("line_end", ["\x85", "\u2028", "\u2029"])
def test_unicode_line_ends_count_as_lines(load, line_end):
    with pytest.raises(SettingsError, match=":8: a tab"):
        load(CAMERA.replace("    deadline", "\tdeadline").replace("\n", line_end))


def test_reads_the_same_however_typed(load):
    typed = CAMERA.replace("100ms", "100 ms").replace("target-", "target_").upper()
    assert load("---\n" + typed.replace("CAMERA", "camera") + "---\n") == RESOLVED


@pytest.mark.parametrize(
    ("old", "new", "line", "advice"),
    [
        ("deadline", "dedline", 8, "did you mean deadline"),
        ("metrics", "metric", 2, "did you mean metrics"),
        ("role", "rol", 5, "did you mean role"),
        ("role: send", "role: sender", 5, "did you mean send"),
        ("    role: send\n", "", 4, "no role"),
        ("    group: 239.255.42.1:5004\n", "", 4, "nowhere to send"),
        ("deadline: 100ms", "Target_Loss: 1%", 9, "already on line 8"),
        ("100ms", "100", 8, "has no unit"),
        ("100ms", "none", 8, "udp:// input cannot wait"),
        ("100ms", "", 8, "has no value"),
        ("100ms", "[1s, 2s]", 8, "one value, not a list"),
        ("100ms", '"100ms', 8, "quotes"),
        ("100ms", "\u201c100ms\u201d", 8, "curly quotes"),
        ("100ms", "1\x1b", 8, "control character"),
        ("100ms", r'"\UFFFFFFFF"', 8, "bad escape"),
        ("100ms", "*slow", 8, "no &slow"),
        ("100ms", "!!python/name:os.system", 8, "tag"),
        ("    deadline", "\tdeadline", 8, "a tab"),
        ("    deadline", "   deadline", 8, "indentation"),
        ("    deadline", "      deadline", 8, "indentation"),
        ("  camera:", "  a camera:\xa0{}", 4, "special space"),
        ("metrics: 127.0.0.1:9477\n", "metrics:9477\n\n\n", 2, "no space after the colon"),
        ("# caméra", "```yaml", 1, "Markdown fence"),
        ("deadline: ", "deadline:", 8, "no space after the colon"),
        ("deadline: ", "deadline = ", 8, "an = in place of a colon"),
        ("    target-loss", "target-loss", 9, "belongs to a stream"),
        ("deadline: 100ms", "output: x", 8, "not for role: send"),
        ("deadline: 100ms", "log-level: info", 8, "whole daemon"),
        ("udp://127.0.0.1:5000", "-", 7, '"-" in quotes'),
        ("239.255.42.1", "[ff15::42]", 6, "needs quotes"),
        ("9477", "0", 2, "port from 1"),
        ("  camera:\n", "", 4, "indent it under a name"),
        ("  camera:", "camera:", 4, "indent it under `streams:`"),
        ("  camera:", "  - camera:", 3, "a stream's name"),
        ("camera:", r'"a\nb":', 4, "control or invisible"),
        ("camera:", r'"\e[2J":', 4, "control or invisible"),
        ("camera:", "x" * 65 + ":", 4, "too long"),
        ("1e-4\n", "1e-4\n  camera: {}\n", 10, "already on line 4"),
        ("1e-4\n", "1e-4\n---\na: b\n", 11, "second YAML document"),
        (CAMERA, "", 1, "expected settings"),
        (CAMERA, "streams:", 1, "no streams"),
    ],
)
def test_a_mistake_gets_its_line_and_advice(load, old, new, line, advice):
    with pytest.raises(SettingsError, match=rf"harqd\.yaml:{line}: .*{advice}") as caught:
        load(CAMERA.replace(old, new))
    assert str(caught.value).isprintable()


def test_a_value_in_a_legacy_code_page_is_not_guessed(load):
    with pytest.raises(SettingsError, match=r":2: .*UTF-8"):
        load(streams(f"{RECV}, output: vidéo.ts").encode("cp1252"))


@pytest.mark.parametrize(
    ("first", "second", "clash"),
    [
        (
            "role: send, to: a:1, input: udp://0.0.0.0:7",
            "role: send, to: b:1, input: udp://127.0.0.1:7",
            "listen on port 7",
        ),
        (
            "role: send, to: a:1, input: udp://localhost:7",
            "role: recv, listen: 127.0.0.1:7",
            "listen on port 7",
        ),
        (
            "role: recv, listen: '[::]:7', output: a",
            "role: recv, listen: 10.0.0.1:7",
            "listen on port 7",
        ),
        (f"{RECV}, output: a", f"{RECV}, output: [b, ./a]", "use the file"),
        (f"{RECV}, output: a", "role: send, to: a:1, input: a", "use the file"),
        ("role: send, group: 239.1.1.1:5", "role: send, group: 239.1.1.1:5, input: a", "send to"),
        ("role: send, to: a:1", "role: send, to: b:1", "read stdin"),
        (RECV, f"{RECV}, output: /dev/stdout", "write to stdout"),
    ],
)
def test_streams_that_clash(load, first, second, clash):
    with pytest.raises(SettingsError, match=f":3: streams 's0' and 's1' both {clash}"):
        load(streams(first, second))


def test_streams_that_only_look_alike(load, tmp_path):
    os.mkfifo(tmp_path / "fifo")
    bodies = [
        "role: send, group: 239.1.1.1:5, interface: eth0, input: a",
        "role: send, group: 239.1.1.1:5, interface: eth1, input: a",
        "role: send, to: a:1, input: fifo",
        "role: recv, listen: 127.0.0.1:7, output: [/dev/null, udp://127.0.0.2:7]",
        "role: recv, listen: 127.0.0.2:7, output: [/dev/null, fifo]",
    ]
    assert len(load(streams(*bodies)).streams) == len(bodies)


ALIAS_BOMB = "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        ("#" * 300_000, "256 KiB"),
        ("[" * 100_000, "8 levels"),
        (ALIAS_BOMB, "20,000"),
        (streams(*[RECV] * 257), "256"),
    ],
    ids=["size", "depth", "aliases", "streams"],
)
def test_limits(load, content, limit):
    with pytest.raises(SettingsError, match=f"the limit is {limit}"):
        load(content)


def test_a_file_that_cannot_be_opened_is_a_failure(tmp_path):
    with pytest.raises(Failure, match="No such file"):
        load_file(tmp_path / "absent.yaml")


def test_a_merged_stream_overrides_what_it_shares(load):
    settings = load(
        f"streams:\n  a: &a {{{RECV}, No_Feedback: yes, drop: 1%}}\n"
        "  b: {no-feedback: no, <<: *a, output: b}"
    )
    assert (settings.streams["b"].no_feedback, settings.streams["b"].drop) == (False, 0.01)


def test_paths_start_at_the_file_and_keys_at_the_credentials(load, tmp_path, monkeypatch):
    credentials = tmp_path / "credentials"
    credentials.mkdir()
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(credentials))
    (tmp_path / "in").touch()
    text = streams("role: send, to: a:1, input: in, deadline: 1s, profile: p.yaml, key-file: k")
    stream = load(text).streams["s0"]
    assert (stream.input, stream.key_file) == (tmp_path / "in", tmp_path / "k")
    assert (stream.profile, stream.max_rate) == (str(tmp_path / "p.yaml"), 20e6)
    (credentials / "k").touch()
    assert load(text).streams["s0"].key_file == credentials / "k"


def test_a_dump_loads_back(load):
    settings = load(f"""
metrics: null
streams:
  'say "no": #é': {{role: send, group: "[ff15::42]:5", to: [a:1, "[::1]:2"], max-rate: ~, dscp: EF}}
  'null': {{role: send, to: b:1, input: ./-, deadline: 0.1234567s, code: windowed, symbols: 16}}
  no: {{{RECV}, output: ["-", a b], source: 10.0.0.1, no-feedback: on, key-file: k}}
""")
    assert list(settings.streams) == ['say "no": #é', "null", "no"]
    assert load(dump_file(settings)) == settings
