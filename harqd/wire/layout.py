"""How much input fits into one datagram."""

from typing import NamedTuple

from harqd.codes import BLOCK_CODES, STREAMING_CODES
from harqd.errors import SettingsError
from harqd.native import aead
from harqd.native.core import lib
from harqd.settings.streams import SendSettings
from harqd.wire.sizes import (
    CHECK_FRAME,
    INLINE_REPAIR_FRAMING,
    IPV4_HEADER,
    LONGEST_MASK,
    PARITY_FRAMING,
    SHORTEST_PIECE,
    SOURCE_HEADER,
)

DEFAULT_MTU = 1500
SMALLEST_MTU = lib.HQ_MIN_MTU
_INLINE_REPAIR_HEADER = INLINE_REPAIR_FRAMING + LONGEST_MASK


class Route(NamedTuple):
    """What the driver knows of the way out."""

    mtu: int = DEFAULT_MTU
    ip_header: int = IPV4_HEADER
    destinations: int = 1


def envelope(route: Route, *, keyed: bool) -> int:
    return route.ip_header + (aead.OVERHEAD if keyed else 0)


def piece_for(settings: SendSettings, route: Route, mtu: int, *, keyed: bool) -> int:
    """For a path that has turned out narrower than the route, and must be served even so."""
    try:
        return max_piece(settings, route._replace(mtu=mtu), keyed=keyed)
    except SettingsError:
        return SHORTEST_PIECE


def max_piece(settings: SendSettings, route: Route, *, keyed: bool) -> int:
    """The longest source whose parity still fits the MTU."""
    room = route.mtu - envelope(route, keyed=keyed)
    if settings.deadline is None and not keyed:
        room -= CHECK_FRAME
    if settings.code not in STREAMING_CODES:
        code = BLOCK_CODES.get(settings.code)
        return room - PARITY_FRAMING - max(code.row_bytes if code else 0, LONGEST_MASK)
    piece = (
        room - SOURCE_HEADER - (settings.symbols - 1) * _INLINE_REPAIR_HEADER
    ) // settings.symbols
    if piece < SHORTEST_PIECE:
        raise SettingsError(
            f"{settings.symbols} symbols cannot fit an MTU of {route.mtu}; lower --symbols"
        )
    return piece
