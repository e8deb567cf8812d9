"""What a setting is, and how a value from a flag, a file or Python is checked against it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from keyword import iskeyword
from typing import Any

from harqd.errors import SettingsError
from harqd.settings.streams import Address
from harqd.settings.wording import did_you_mean, folded, quoted


@dataclass(frozen=True)
class Kind:
    """A type of value, with its text form in both directions."""

    placeholder: str
    parse: Callable[[str], Any]
    spell: Callable[[Any], str] = str
    python_types: tuple[type, ...] = ()
    """What Python callers may give in place of text."""


@dataclass(frozen=True)
class Setting:
    name: str
    kind: Kind
    help: str
    default: str | None = None
    default_rule: str | None = None
    """In words, for a default that depends on something else."""
    least: str | None = None
    most: str | None = None
    below: str | None = None
    word_for_none: str | None = None
    most_values: int = 1

    @property
    def field(self) -> str:
        return self.name.replace("-", "_") + ("_" if iskeyword(self.name) else "")

    @property
    def repeatable(self) -> bool:
        return self.most_values > 1

    @property
    def limits(self) -> str | None:
        if self.repeatable:
            return f"up to {self.most_values} times"
        if self.below:
            return f"below {self.below}"
        return f"{self.least} to {self.most}" if self.most else None

    def read(self, given: object) -> Any:
        """The checked value; a tuple of them if the setting is repeatable."""
        if not self.repeatable:
            return self._read_one(given)
        items = given if isinstance(given, list | tuple) and not _is_address(given) else [given]
        if len(items) > self.most_values:
            raise SettingsError(f"{len(items)} are too many; the limit is {self.most_values}")
        values = tuple(self._read_one(item) for item in items)
        for index, value in enumerate(values):
            if value in values[:index]:
                raise SettingsError(f"{quoted(self.kind.spell(value))} is given twice; remove one")
        return values

    def _read_one(self, given: object) -> Any:
        if given is None and self.word_for_none:
            return None
        text = self._as_text(given)
        if self.word_for_none and text.strip().lower() == self.word_for_none:
            return None
        parse = self.kind.parse
        value = parse(text)
        if (
            (self.least and value < parse(self.least))
            or (self.most and value > parse(self.most))
            or (self.below and value >= parse(self.below))
        ):
            raise SettingsError(f"{quoted(text)} is out of range; it must be {self.limits}")
        return value

    def _as_text(self, given: object) -> str:
        """Typed values go through their text, so that there is one set of checks."""
        if isinstance(given, str):
            return given
        if isinstance(given, tuple) and _is_address(given):
            given = Address(*given)
        types = self.kind.python_types
        if isinstance(given, types) and isinstance(given, bool) == (bool in types):
            return self.kind.spell(given)
        if isinstance(given, list):
            raise SettingsError("takes one value, not a list")
        raise SettingsError(f"takes {self.kind.placeholder}, not {type(given).__name__}")


def _is_address(given: list[object] | tuple[object, ...]) -> bool:
    return isinstance(given, tuple) and [type(part) for part in given] == [str, int]


def find_setting(name: str, settings: Iterable[Setting]) -> Setting | None:
    wanted = folded(name)
    return next((setting for setting in settings if folded(setting.name) == wanted), None)


def read_values(
    settings: tuple[Setting, ...], given: Mapping[str, object], dashes: str = ""
) -> dict[str, Any]:
    """Checked values by field name: those given, and the fixed defaults of the rest.

    None stands for `none` where a setting can be that, and otherwise for "not given".
    `dashes` goes before each setting's name in a message.
    """
    values: dict[str, Any] = {}
    for name, value in given.items():
        setting = find_setting(name, settings)
        if setting is None:
            hint = did_you_mean(name, (known.name for known in settings))
            raise SettingsError(f"unknown setting {quoted(name)}{hint}", name)
        if value is None and not setting.word_for_none:
            continue
        try:
            if setting.field in values:
                raise SettingsError("is given twice; remove one")
            values[setting.field] = setting.read(value)
        except SettingsError as error:
            raise SettingsError(f"{dashes}{setting.name}: {error}", setting.name) from None
    defaults = {each.field: each.read(each.default) for each in settings if each.default}
    return defaults | values
