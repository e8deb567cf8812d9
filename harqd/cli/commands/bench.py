"""`harqd bench`: times the routines that the daemon codes with."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from harqd.cli.flags import add_settings, flag_type, given_values
from harqd.cli.render import results
from harqd.codes.base import BlockCode
from harqd.codes.mds import MAX_LENGTH, MDS
from harqd.codes.polar import POLAR
from harqd.codes.rows import Row
from harqd.errors import Failure, SettingsError
from harqd.native import kernels
from harqd.native.bench import time_block
from harqd.schedule.model.costs import measure_profile
from harqd.settings import kinds
from harqd.settings.profile import REFERENCE_BYTES, dump_profile
from harqd.settings.setting import Setting, read_values
from harqd.settings.units import format_rate, parse_path

EXAMPLE = """\
harqd bench --block 64 --parity 8 --backend portable
harqd bench --write-profile this-machine.yaml
"""

_SECONDS_A_FIGURE = 0.1


def _count(name: str, placeholder: str, help: str, default: int, most: int) -> Setting:
    kind = replace(kinds.COUNT, placeholder=placeholder)
    return Setting(name, kind, help, str(default), least="1", most=str(most))


_SETTINGS = (
    _count("block", "K", "sources in a block", 32, MAX_LENGTH - 1),
    _count("parity", "P", "parity packets to encode, and sources to lose", 8, MAX_LENGTH - 1),
    _count("size", "BYTES", "a packet's payload", REFERENCE_BYTES, 9000),
    Setting(
        "backend",
        kinds.choice_of(*kernels.backends()),
        "the kernels to time, of those that this CPU runs",
        kernels.backend(),
    ),
)


class Timing(NamedTuple):
    """Seconds for a block."""

    encode: float
    decode: float
    lost: int


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [flags]"
    add_settings(parser, _SETTINGS)
    parser.add_argument(
        "--write-profile",
        metavar="PATH",
        type=flag_type(parse_path),
        help="write this machine's costs to a new file, for --profile",
    )
    results.add_json_flag(parser)


def run(arguments: argparse.Namespace) -> int:
    values = read_values(_SETTINGS, given_values(arguments, _SETTINGS), dashes="--")
    k, parity, size = values["block"], values["parity"], values["size"]
    if k + parity > MAX_LENGTH:
        raise SettingsError(f"--block and --parity: a block is at most {MAX_LENGTH} packets")
    kernels.use_backend(values["backend"])
    if arguments.write_profile:
        _write_profile(arguments.write_profile)

    timings = {code.name: _time_code(code, k, parity, size) for code in (MDS, POLAR)}
    if arguments.json:
        figures: dict[str, object] = {"backend": kernels.backend()}
        for name, timing in timings.items():
            figures[f"{name}_encode_us"] = 1e6 * timing.encode
            figures[f"{name}_decode_us"] = 1e6 * timing.decode
        results.print_json(figures)
        return 0

    def speed(seconds: float) -> str:
        return f"{1e6 * seconds:9.2f} us a block  {format_rate(8 * k * size / seconds):>10}"

    rows = [("backend", kernels.backend()), ("block", f"{k} + {parity} packets of {size} bytes")]
    for name, timing in timings.items():
        rows.append((f"{name} encode", speed(timing.encode)))
        rows.append((f"{name} decode", f"{speed(timing.decode)}  {timing.lost} lost"))
    results.print_table(rows)
    return 0


def _time_code(code: BlockCode, k: int, parity: int, size: int) -> Timing:
    rows = list(islice(code.reservoir(k, parity), parity))
    lost = range(min(k, parity)) if code is MDS else repairable_sources(rows)
    try:
        return Timing(*time_block(k, rows, size, lost, _SECONDS_A_FIGURE), len(lost))
    except ValueError as error:
        raise Failure(f"{code.name} on {kernels.backend()} failed its check: {error}") from None


def repairable_sources(rows: Sequence[Row]) -> list[int]:
    """As many sources as the XORs among `rows` can repair at once: those of independent columns."""
    xors = [row for row in map(Row.coefficients, rows) if max(row) <= 1]
    basis: list[int] = []
    sources = []
    for source, bits in enumerate(zip(*xors, strict=True)):
        column = int.from_bytes(bits)
        for vector in basis:
            column = min(column, column ^ vector)
        if column:
            basis.append(column)
            sources.append(source)
    return sources


def _write_profile(path: Path) -> None:
    text = f"# The times were measured with the {kernels.backend()} kernels; the rest is assumed.\n"
    profile = measure_profile()
    multiply, xor = (float(f"{time:.3g}") for time in (profile.multiply_time, profile.xor_time))
    text += dump_profile(replace(profile, multiply_time=multiply, xor_time=xor))
    try:
        with path.open("x") as file:
            file.write(text)
    except FileExistsError:
        raise Failure(
            f"{path} exists, and is left as it is; remove it or use another path"
        ) from None
    except OSError as error:
        raise Failure(f"cannot write the profile {path}: {error.strerror}") from None
