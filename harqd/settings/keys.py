"""The key file: one line, with a versioned label and 32 bytes in hexadecimal."""

import os
import re
from pathlib import Path

from harqd.errors import Failure, SettingsError
from harqd.settings.file.text import read_text

KEY_BYTES = 32
KEY_LABEL = re.compile(r"harqd-key-([0-9]{1,3}):", re.IGNORECASE)
MOST_KEY_FILE_BYTES = 4 * 1024
_VERSION = 1
_STAND_IN = "none"
"""What the systemd units hand the service for a key file that does not exist."""


def read_key(path: Path | str) -> bytes:
    """No error quotes the file, because it may hold a secret."""
    text = read_text(Path(path), "key file", MOST_KEY_FILE_BYTES)
    content = re.sub(r"#.*|\s", "", text)
    if content == _STAND_IN:
        raise SettingsError(
            f"{path}: this key was missing when the service started; "
            "put it in /etc/harqd, then use `systemctl restart`"
        )
    label = KEY_LABEL.match(content)
    if not label:
        raise SettingsError(f"{path}: not a harqd key; make one with `harqd keygen PATH`")
    if int(label[1]) != _VERSION:
        raise SettingsError(f"{path}: a key of version {label[1]}, which this harqd cannot use")
    digits = content[label.end() :]
    if len(digits) != 2 * KEY_BYTES or not re.fullmatch("[0-9a-fA-F]+", digits):
        raise SettingsError(
            f"{path}: the key is damaged: it must be {2 * KEY_BYTES} hexadecimal digits; "
            "copy the file again"
        )
    return bytes.fromhex(digits)


def write_new_key(path: Path | str) -> None:
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise Failure(
            f"{path} exists, and is left as it is; remove it or use another path"
        ) from None
    except OSError as error:
        raise Failure(f"cannot create the key file {path}: {error.strerror}") from None
    try:
        with open(descriptor, "w", encoding="ascii") as file:
            file.write(f"harqd-key-{_VERSION}:{os.urandom(KEY_BYTES).hex()}\n")
            file.flush()
            os.fsync(descriptor)
    except OSError as error:
        os.unlink(path)
        raise Failure(f"cannot write the key file {path}: {error.strerror}") from None
