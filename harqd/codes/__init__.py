"""The codes, by the names that `--code` takes."""

from collections.abc import Callable

from harqd.codes.base import BlockCode, StreamingCode
from harqd.codes.cross import CROSS
from harqd.codes.fountain import FOUNTAIN
from harqd.codes.grm import GRM
from harqd.codes.mds import MDS
from harqd.codes.polar import POLAR
from harqd.codes.selective import Selective
from harqd.codes.windowed import Windowed

BLOCK_CODES: dict[str, BlockCode] = {code.name: code for code in (MDS, POLAR, FOUNTAIN, GRM, CROSS)}

STREAMING_CODES: dict[str, Callable[[int], StreamingCode]] = {
    "windowed": Windowed,
    "selective": Selective,
}
"""Each makes a code from a seed."""
