"""UDP multicast that meets a deadline and a loss target. Only what `__all__` names is public."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from harqd.api import Receiver, Sender, open_receiver, open_sender
    from harqd.errors import Failure, HarqdError, Incomplete, SettingsError

__all__ = [
    "Failure",
    "HarqdError",
    "Incomplete",
    "Receiver",
    "Sender",
    "SettingsError",
    "open_receiver",
    "open_sender",
]

if not TYPE_CHECKING:  # hidden from type checkers, which would take it to allow any name

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'harqd' has no attribute {name!r}")
        from harqd import errors

        if hasattr(errors, name):
            return getattr(errors, name)
        from harqd import api

        return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
