"""Encryption and authentication of datagrams."""

from harqd.errors import Failure
from harqd.native.core import ffi, lib, owned

OVERHEAD: int = lib.HQ_AEAD_OVERHEAD


class Aead:
    """One end's use of a key. It draws its own nonces, and belongs to one thread."""

    def __init__(self, key: bytes) -> None:
        if len(key) != lib.HQ_KEY_BYTES:
            raise ValueError(f"a key has {lib.HQ_KEY_BYTES} bytes")
        pointer = lib.hq_aead_new(key)
        if not pointer:
            raise Failure(
                "a key needs ChaCha20-Poly1305 from the libcrypto of OpenSSL 3 or later; "
                "install the package openssl"
            )
        self.pointer = owned(pointer, lib.hq_aead_free)

    def seal(self, datagram: bytes) -> bytes:
        sealed = ffi.new("uint8_t[]", len(datagram) + OVERHEAD)
        ffi.memmove(sealed + lib.HQ_AEAD_PREFIX, datagram, len(datagram))
        return bytes(ffi.buffer(sealed, lib.hq_aead_seal(self.pointer, sealed, len(datagram))))

    def open(self, sealed: bytes) -> bytes | None:
        """None unless it was sealed with this key."""
        held = ffi.new("uint8_t[]", sealed)
        datagram = ffi.new("hq_slice *", {"bytes": held, "length": len(sealed)})
        if lib.hq_aead_open(self.pointer, datagram, ffi.new("uint64_t *")) != lib.HQ_ACCEPTED:
            return None
        return bytes(ffi.buffer(datagram.bytes, datagram.length))
