"""How much input fits into one datagram."""

from typing import NamedTuple

from harqd.codes import BLOCK_CODES, STREAMING_CODES
from harqd.errors import SettingsError
from harqd.native import aead
from harqd.schedule.model.problem import IPV4_HEADER, PARITY_HEADER, SOURCE_HEADER
from harqd.settings.streams import SendSettings

DEFAULT_MTU = 1500
IPV6_HEADER = 48
RIDER_FRAMING = 15
"""The bytes of a rider that are neither its mask nor payload."""
_MASK_BYTES = 32
_RIDER_HEADER = RIDER_FRAMING + _MASK_BYTES
_MIN_PIECE = 16


class Route(NamedTuple):
    """What the driver knows of the way out."""

    mtu: int = DEFAULT_MTU
    ip_header: int = IPV4_HEADER
    copies: int = 1


def envelope(route: Route, *, keyed: bool) -> int:
    return route.ip_header + (aead.OVERHEAD if keyed else 0)


def max_piece(settings: SendSettings, route: Route, *, keyed: bool) -> int:
    """The longest source whose parity still fits the MTU."""
    room = route.mtu - envelope(route, keyed=keyed)
    if settings.code not in STREAMING_CODES:
        code = BLOCK_CODES.get(settings.code)
        return room - PARITY_HEADER + 1 - max(code.row_bytes if code else 0, _MASK_BYTES)
    piece = (room - SOURCE_HEADER - (settings.symbols - 1) * _RIDER_HEADER) // settings.symbols
    if piece < _MIN_PIECE:
        raise SettingsError(
            f"{settings.symbols} symbols cannot fit an MTU of {route.mtu}; lower --symbols"
        )
    return piece
