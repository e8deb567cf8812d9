"""Binds a keyed stream to those it is meant for, so that a relay cannot pass it off as another."""

from harqd.native.core import Peer
from harqd.settings.streams import Address, RecvSettings, SendSettings
from harqd.wire.paths import LISTED, SERVED, Scope


def _group(address: Address | None) -> Peer:
    if not address:
        return Peer(bytes(16), 0)
    return Peer.of(address.host.partition("%")[0], address.port)


def scope_of(settings: SendSettings) -> Scope:
    flags = (LISTED if settings.to else 0) | (SERVED if settings.serve else 0)
    return Scope(flags, _group(settings.group))


def is_meant_for(scope: Scope, settings: RecvSettings, *, answers_call: bool) -> bool:
    """The address that was called is not compared, since a forwarded port changes it."""
    if answers_call:
        return bool(scope.flags & SERVED)
    if settings.listen:
        return bool(scope.flags & LISTED)
    return scope.group == _group(settings.group)
