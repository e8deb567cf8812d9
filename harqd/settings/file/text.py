"""Reads a small text file, however it was saved."""

import codecs
import re
from pathlib import Path

from harqd.errors import Failure, SettingsError

UNDECODABLE = "\N{REPLACEMENT CHARACTER}"
"""Stands for bytes of a legacy code page, which do no harm in a comment."""

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_WIDE_ENCODINGS = (
    ("utf-32-le", codecs.BOM_UTF32_LE + rb"|[^\0]\0\0\0"),
    ("utf-32-be", codecs.BOM_UTF32_BE + rb"|\0\0\0[^\0]"),
    ("utf-16-le", codecs.BOM_UTF16_LE + rb"|[^\0]\0"),
    ("utf-16-be", codecs.BOM_UTF16_BE + rb"|\0[^\0]"),
)
_DOS_END_OF_FILE = "\x1a"


def read_text(path: Path, what: str, most_bytes: int) -> str:
    """The text with Unix line ends, and no byte-order mark or blank space at the ends of lines."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise Failure(f"cannot read the {what} {path}: {error.strerror}") from None
    if len(data) > most_bytes:
        raise SettingsError(f"{path}: too large for a {what}; the limit is {most_bytes >> 10} KiB")
    encoding = next((name for name, start in _WIDE_ENCODINGS if re.match(start, data)), "utf-8")
    text = data.decode(encoding, errors="replace").rstrip(_DOS_END_OF_FILE + "\0")
    lines = re.split(r"\r{0,2}\n|[\r\x85\u2028\u2029]", text)
    return "\n".join(line.lstrip("\N{BYTE ORDER MARK}").rstrip() for line in lines)
