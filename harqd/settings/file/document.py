"""Reads a YAML file into a bounded tree of text that remembers its lines.

PyYAML only parses. Its constructors would read `no` as false and let a repeated key win.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import yaml

from harqd.errors import SettingsError
from harqd.settings.file.text import UNDECODABLE, read_text
from harqd.settings.wording import folded, quoted

MOST_BYTES = 256 * 1024
MOST_DEPTH = 8
MOST_VALUES = 20_000
"""An alias counts as all that it stands for."""

_NULLS = ("~", "null", "Null", "NULL")
_MERGE_KEY = "<<"
_PLAIN_TAG = re.compile(r"!|tag:yaml\.org,2002:(str|int|float|bool|null|map|seq|merge)")
_CURLY_QUOTES = tuple("\u2018\u2019\u201a\u201c\u201d\u201e\u00ab")
_SPECIAL_SPACE = re.compile(r"[^\S \t\n]")
_LAYOUT = re.compile(r"(?m)^[^\S\n]*(?:-[^\S\n]+)?(?:[\w-]+[^\S\n]*:[^\S\n]*)?")
"""A line up to its value."""
_SLIP_COLUMNS = 200
_SLIPS = {
    r"^[^#]*\t": "a tab, which YAML does not allow; use spaces",
    r"^( *|[^#:]*:)[^\S ]": "a special space, as from a web page; type a plain one",
    r"^\s*```": "a Markdown fence; remove it, and the one at the end",
    r"^[^#]*:\s+-\s*(#|$)": 'a bare - starts a list; write "-" in quotes',
    r"^[^#\"']*\[[0-9a-fA-F]*:[^\]]*\]:": 'an IPv6 address needs quotes, like "[ff15::42]:5004"',
    r"^\s*[\w-]+:[^\s/]": "no space after the colon; write key: value",
    r"^\s*[\w-]+\s*=": "an = in place of a colon; write key: value",
}


@dataclass(frozen=True)
class Node:
    line: int
    """For a value in a mapping, the line of its key."""
    content: "str | list[Node] | Pairs | None"
    size: int = 1


@dataclass(frozen=True)
class Pairs:
    items: list[tuple[str, Node]]


class Document:
    def __init__(self, path: Path, what: str) -> None:
        self.path = path
        # Text pasted from a web page is often laid out with no-break spaces.
        text = read_text(path, what, MOST_BYTES)
        self._text = _LAYOUT.sub(lambda layout: _SPECIAL_SPACE.sub(" ", layout[0]), text)
        self._lines = self._text.split("\n")
        self._anchors: dict[str, Node] = {}
        self._values = 0
        self.root = self._parse()

    def error(self, line: int, message: str) -> SettingsError:
        return SettingsError(f"{self.path}:{line}: {message}")

    def mapping(
        self, node: Node, expected: str, identity: Callable[[str], str] = folded
    ) -> dict[str, Node]:
        """A mapping's values by their keys as typed. Keys of equal `identity` are one key."""
        if not isinstance(node.content, Pairs):
            raise self.error(node.line, self._slip(node.line) or f"expected {expected}")
        own: dict[str, tuple[str, Node]] = {}
        for key, value in node.content.items:
            if earlier := own.get(identity(key)):
                raise self.error(
                    value.line, f"{quoted(key)} is already on line {earlier[1].line}; remove one"
                )
            own[identity(key)] = key, value
        if _MERGE_KEY in own:
            _, merged = own.pop(_MERGE_KEY)
            for source in merged.content if isinstance(merged.content, list) else [merged]:
                for key, value in self.mapping(source, expected, identity).items():
                    own.setdefault(identity(key), (key, value))
        return dict(own.values())

    def values(self, nodes: Mapping[str, Node]) -> dict[str, object]:
        """Each node as text or a list of text."""
        return {
            key: [self.text(key, item) for item in node.content]
            if isinstance(node.content, list)
            else self.text(key, node)
            for key, node in nodes.items()
        }

    def text(self, key: str, node: Node) -> str:
        if not node.content:
            raise self.error(node.line, f"{quoted(key)} has no value; give one or remove the line")
        if not isinstance(node.content, str):
            raise self.error(node.line, f"{quoted(key)} takes a plain value; check the indentation")
        return node.content

    def locate(self, error: SettingsError, nodes: Mapping[str, Node], line: int) -> SettingsError:
        """The error at the line of the setting that it blames, or else at `line`."""
        lines = {folded(key): node.line for key, node in nodes.items()}
        if error.setting is not None:
            line = lines.get(folded(error.setting), line)
        return self.error(line, str(error))

    def _parse(self) -> Node:
        try:
            self._parser = yaml.BaseLoader(self._text)
        except yaml.reader.ReaderError as error:
            line = self._text.count("\n", 0, error.position) + 1
            raise self.error(line, "a control character; save the file as plain text") from None
        try:
            return self._read_only_document()
        except yaml.MarkedYAMLError as error:
            raise self._explain(error) from None
        except (ValueError, OverflowError):
            # PyYAML lets these escape for the likes of "\UFFFFFFFF".
            raise self.error(self._parser.line + 1, "not valid YAML: a bad escape") from None

    def _next_event(self) -> yaml.Event:
        event: yaml.Event = self._parser.get_event()  # type: ignore[no-untyped-call]
        return event

    def _read_only_document(self) -> Node:
        roots: list[Node] = []
        while not isinstance(event := self._next_event(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (root := self._read(event, 1)).content:
                roots.append(root)
        if len(roots) > 1:
            raise self.error(roots[1].line, "a second YAML document; remove the --- above it")
        return roots[0] if roots else Node(1, None)

    def _read(self, event: yaml.NodeEvent, depth: int) -> Node:
        line = event.start_mark.line + 1 if event.start_mark else 1
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self.error(line, f"*{event.anchor} has no &{event.anchor} that ends above it")
            self._count(self._anchors[event.anchor].size, line)
            return replace(self._anchors[event.anchor], line=line)
        if (tag := getattr(event, "tag", None)) and not _PLAIN_TAG.fullmatch(tag):
            raise self.error(line, f"the tag {quoted(tag)} means nothing here; remove it")
        counted_before = self._values
        self._count(1, line)
        content: str | list[Node] | Pairs | None
        if isinstance(event, yaml.ScalarEvent):
            content = self._read_scalar(event, line)
        else:
            content = self._read_children(line, depth)
            if isinstance(event, yaml.MappingStartEvent):
                content = self._pair_up(content)
        node = Node(line, content, self._values - counted_before)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _read_scalar(self, event: yaml.ScalarEvent, line: int) -> str | None:
        text: str = event.value
        if UNDECODABLE in text:
            raise self.error(line, "text in an unknown encoding; save the file as UTF-8")
        if event.style:
            return text
        if text.startswith(_CURLY_QUOTES):
            raise self.error(line, 'curly quotes, as from a word processor; use " or none')
        if text[:1].isspace() and (slip := self._slip(line)):
            raise self.error(line, slip)
        return None if text in _NULLS else text

    def _read_children(self, line: int, depth: int) -> list[Node]:
        if depth > MOST_DEPTH:
            raise self.error(line, f"nested too deeply; the limit is {MOST_DEPTH} levels")
        children = []
        while isinstance(event := self._next_event(), yaml.NodeEvent):
            children.append(self._read(event, depth + 1))
        return children

    def _pair_up(self, children: list[Node]) -> Pairs:
        items = []
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.content, str):
                raise self.error(key.line, "a key must be a name; put it in quotes")
            items.append((key.content, replace(value, line=key.line)))
        return Pairs(items)

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > MOST_VALUES:
            raise self.error(
                line, f"too many values; the limit is {MOST_VALUES:,}, with aliases written out"
            )

    def _slip(self, line: int) -> str | None:
        """The cause and the fix, if this line shows a well-known mistake."""
        text = "".join(self._lines[line - 1 : line])[:_SLIP_COLUMNS]
        return next((advice for slip, advice in _SLIPS.items() if re.match(slip, text)), None)

    def _explain(self, error: yaml.MarkedYAMLError) -> SettingsError:
        warned_of = error.problem_mark.line + 1 if error.problem_mark else 1
        # The parser notices an unfinished key, quote or bracket only on a later line.
        unfinished = re.search("simple key|quoted scalar|flow", error.context or "")
        line = error.context_mark.line + 1 if unfinished and error.context_mark else warned_of
        above = enumerate(self._lines[: warned_of - 1], 1)
        filled = [number for number, text in above if text.partition("#")[0].strip()]
        for suspect in (line, warned_of, *filled[-1:]):
            if slip := self._slip(suspect):
                return self.error(suspect, slip)
        fix = "check its colon, quotes and brackets" if unfinished else "check the indentation"
        return self.error(line, f"not valid YAML ({error.problem}); {fix}")
