"""Address validation, after RFC 9000 section 8: a token shows who gets what is sent there."""

import os
from hashlib import blake2b

from harqd.native.core import Peer

_PERIOD = 5.0
"""A token holds in the period of its issue and in the next."""


class AddressTokens:
    """It keeps nothing for an address, so forged ones cannot fill it."""

    def __init__(self) -> None:
        self._secret = os.urandom(16)  # not from the seed, whose other draws are public

    def issue(self, peer: Peer, now: float) -> int:
        message = b"%b %d %d" % (peer.host, peer.port, now // _PERIOD)
        return int.from_bytes(blake2b(message, key=self._secret, digest_size=8).digest())

    def holds(self, token: int | None, peer: Peer, now: float) -> bool:
        return token is not None and token in (
            self.issue(peer, now),
            self.issue(peer, now - _PERIOD),
        )
