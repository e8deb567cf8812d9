"""The errors that people are shown: one line, and an exit status."""

from harqd.settings.wording import printable


class HarqdError(Exception):
    exit_status = 1

    def __str__(self) -> str:
        return printable(super().__str__())


class Failure(HarqdError):
    """The request made sense but could not be done: a port in use, a file that will not open."""


class SettingsError(HarqdError):
    """Wrong usage or wrong settings."""

    exit_status = 2

    def __init__(self, message: str, setting: str | None = None) -> None:
        super().__init__(message)
        self.setting = setting
        """The name of the setting to blame, by which a file's reader finds the line."""
