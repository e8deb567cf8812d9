"""The frames that say what a stream is, and that it came unharmed."""

import struct
from typing import NamedTuple

from harqd.native.core import ffi, lib
from harqd.wire.frames import HEADER_BYTES, Announcement, FrameType, Malformed, pack_frame
from harqd.wire.sizes import CHECK_FRAME

HAS_DIGEST = 0x80
"""A flag of ANNOUNCE. CONTENT is read only when ANNOUNCE changes, so this is how it is noticed."""

_CONTENT = struct.Struct("!QB")


class Content(NamedTuple):
    digest: int
    """XXH64 of all of a transfer's bytes, once ANNOUNCE says so."""
    label: str

    def pack(self) -> bytes:
        label = self.label.encode()
        return pack_frame(FrameType.CONTENT, _CONTENT.pack(self.digest, len(label)) + label)

    @classmethod
    def unpack(cls, body: bytes) -> "Content":
        if len(body) < _CONTENT.size:
            raise Malformed
        digest, length = _CONTENT.unpack_from(body)
        if len(label := body[_CONTENT.size :][:length]) < length:
            raise Malformed
        return cls(digest, label.decode(errors="replace"))


def pack_with_content(announcement: Announcement, label: str | None, digest: int | None) -> bytes:
    """A live stream has no digest, so it spends bytes on CONTENT only if it has a label."""
    if announcement.deadline_micros:
        return announcement.pack() + (Content(0, label).pack() if label else b"")
    if digest is not None:
        announcement = announcement._replace(flags=announcement.flags | HAS_DIGEST)
    return announcement.pack() + Content(digest or 0, label or "").pack()


def with_check(datagram: bytes) -> bytes:
    checked = bytearray(datagram)
    checked[HEADER_BYTES:HEADER_BYTES] = bytes(CHECK_FRAME)
    lib.hq_check_write(ffi.from_buffer("uint8_t[]", checked), len(checked), {"length": 0})
    return bytes(checked)
