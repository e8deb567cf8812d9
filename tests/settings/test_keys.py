import pytest

from harqd.errors import Failure, SettingsError
from harqd.settings.keys import read_key, write_new_key
from harqd.settings.resolve import recv_settings

KEY = bytes(range(160, 192))
LINE = f"harqd-key-1:{KEY.hex()}"


def test_new_keys_are_private_and_differ(tmp_path):
    for name in "ab":
        write_new_key(tmp_path / name)
    assert (tmp_path / "a").stat().st_mode & 0o777 == 0o600
    assert len(read_key(tmp_path / "a")) == 32
    assert read_key(tmp_path / "a") != read_key(tmp_path / "b")


def test_nothing_is_overwritten_or_written_through_a_link(tmp_path):
    (tmp_path / "old").write_text("precious")
    (tmp_path / "link").symlink_to(tmp_path / "elsewhere")
    for name in ("old", "link"):
        with pytest.raises(Failure, match="exists"):
            write_new_key(tmp_path / name)
    assert (tmp_path / "old").read_text() == "precious"
    assert not (tmp_path / "elsewhere").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text", [LINE, f"\r\n  {LINE.upper()} \r\n", f"# roof\n{LINE[:40]}\n{LINE[40:]}"]
)
def test_reads_however_saved(tmp_path, text, encoding):
    (tmp_path / "k").write_bytes(text.encode(encoding))
    assert read_key(tmp_path / "k") == KEY


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (KEY.hex(), "not a harqd key"),
        (LINE[:-1], "damaged"),
        (LINE[:-1] + "g", "damaged"),
        (LINE + "\n" + LINE, "damaged"),
        (LINE.replace("-1:", "-2:"), "version 2"),
    ],
)
def test_an_error_names_the_cause_and_not_the_key(tmp_path, text, cause):
    (tmp_path / "k").write_text(text)
    with pytest.raises(SettingsError, match=cause) as caught:
        read_key(tmp_path / "k")
    assert KEY.hex()[:8] not in str(caught.value)


def test_a_key_given_in_place_of_its_path_is_not_echoed():
    with pytest.raises(SettingsError, match="this is a key") as caught:
        recv_settings({"listen": "127.0.0.1:5", "key-file": LINE})
    assert KEY.hex()[:8] not in str(caught.value)
