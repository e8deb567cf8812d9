"""`python -m benchmarks.armv6` prints the table in docs/raspberry-pi.md."""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.armv6 import count

if not (shutil.which(count.COMPILER) and shutil.which(count.EMULATOR)):
    sys.exit("this needs the packages gcc-arm-linux-gnueabi, libc6-dev-armel-cross and qemu-user")
with TemporaryDirectory() as folder:
    program = count.build(Path(folder))
    print("| operation | rows | instructions a byte | modelled cycles a byte | µs a packet |")
    print("|---|---|---|---|---|")
    for operation in ("multiply", "xor"):
        costs = [count.cost(program, operation, rows) for rows in count.ROW_COUNTS]
        for rows, (instructions, cycles, seconds) in zip(count.ROW_COUNTS, costs, strict=True):
            figures = f"{instructions:.2f} | {cycles:.2f} | {1e6 * seconds:.1f}"
            print(f"| {operation} | {rows} | {figures} |")
        print(f"| {operation} | mean | | | {1e6 * count.profile_time(costs):.1f} |")
