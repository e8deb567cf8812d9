"""Imports structlog without the parts that harqd never uses, which would double its start-up.

It changes `sys.modules` for a moment, so it is for a process of our own and not for the library.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

_OPTIONAL = ("rich", "colorama", "better_exceptions", "greenlet", "twisted")
"""structlog loads these wherever they are installed, and does without them."""


class _Deferred(ModuleType):
    """Loads its module on first use. `importlib.util.LazyLoader` would on the first `import`."""

    def __getattr__(self, name: str) -> Any:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(importlib.import_module(self.__name__), name)


def import_structlog() -> None:
    stand_ins: dict[str, Any] = {"asyncio": _Deferred("asyncio"), **dict.fromkeys(_OPTIONAL)}
    for name, stand_in in stand_ins.items():
        sys.modules.setdefault(name, stand_in)
    try:
        importlib.import_module("structlog")
    finally:
        for name, stand_in in stand_ins.items():
            if name in sys.modules and sys.modules[name] is stand_in:
                del sys.modules[name]
