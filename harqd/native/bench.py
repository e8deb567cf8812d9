"""Times the routines that the daemon codes with."""

from collections.abc import Sequence

from harqd.native.core import RowLike, ffi, lib, row_array


def time_block(
    k: int, rows: Sequence[RowLike], size: int, lost: Sequence[int], seconds: float = 0.02
) -> tuple[float, float]:
    """Seconds to encode `rows` over `k` random packets, and to decode with `lost` missing."""
    if not (0 < len(rows) <= 255 and all(0 < row.span <= k <= 255 for row in rows)):
        raise ValueError("the rows do not fit the block")
    if not (0 <= size <= lib.HQ_MAX_MTU and all(0 <= source < k for source in lost)):
        raise ValueError("the size or a lost source is out of range")
    array, indices = row_array(tuple(rows)), ffi.new("uint8_t[]", list(lost))
    block = ffi.new("hq_bench_block *", {"sources": k, "size": size, "seconds": seconds})
    block.rows, block.row_count = array, len(rows)
    block.lost, block.lost_count = indices, len(lost)
    result = lib.hq_bench(block)
    if not result.repaired:
        raise ValueError("the rows do not repair these sources")
    return result.encode, result.decode
