"""A transfer's name, in one form however it was typed, so that two ends can compare it."""

import re
from pathlib import Path

from harqd.errors import SettingsError
from harqd.settings.wording import quoted

MOST_LABEL_BYTES = 128
_NOT_TEXT = r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]"
"""Control characters, and what Python makes of bytes that are not UTF-8."""


def parse_label(text: str) -> str:
    label = _normalized(text)
    if not label:
        raise SettingsError("is empty; give a name, or leave the setting out")
    if re.search(_NOT_TEXT, label):
        raise SettingsError(f"{quoted(text)} has a control character, or is not UTF-8")
    if len(label.encode()) > MOST_LABEL_BYTES:
        raise SettingsError(
            f"{quoted(text)} is too long; the limit is {MOST_LABEL_BYTES} bytes of UTF-8"
        )
    return label


def label_for(path: Path) -> str | None:
    """The nearest label to the file's name. A name like /dev/stdin says nothing of the data."""
    if path.parent == Path("/dev") or path.parent.name == "fd":
        return None
    encoded = _normalized(re.sub(_NOT_TEXT, "?", path.name)).encode()
    return encoded[:MOST_LABEL_BYTES].decode(errors="ignore").strip() or None


def _normalized(text: str) -> str:
    if not text.isascii():
        from unicodedata import category, normalize  # imported late: its tables are large

        text = "".join(" " if category(char) == "Zs" else char for char in normalize("NFC", text))
    return text.strip()
