"""UDP multicast that meets a deadline and a loss target. Only what `__all__` names is public."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from harqd.daemon.api import Incomplete, Receiver, Sender, open_receiver, open_sender
    from harqd.settings.errors import Failure, HarqdError, SettingsError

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
        from harqd.settings import errors

        if hasattr(errors, name):
            return getattr(errors, name)
        from harqd.daemon import api

        return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
