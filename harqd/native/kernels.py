"""Which instruction set does the coding."""

from itertools import count, takewhile

from harqd.native.core import ffi, lib


def backend() -> str:
    return str(ffi.string(lib.hq_gf_backend()).decode())


def backends() -> list[str]:
    """Those that this CPU runs, fastest first."""
    return [
        ffi.string(name).decode() for name in takewhile(bool, map(lib.hq_gf_backend_name, count()))
    ]


def use_backend(name: str) -> None:
    if name not in backends():
        raise ValueError(f"this CPU has no backend {name!r}; it has {', '.join(backends())}")
    lib.hq_gf_use_backend(name.encode())
