"""The settings file: what one daemon runs."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING

from harqd.errors import SettingsError
from harqd.settings.definitions import DAEMON, RECV, ROLES, SEND
from harqd.settings.file.clashes import find_clash
from harqd.settings.resolve import recv_settings, send_settings
from harqd.settings.setting import Setting, find_setting, read_values
from harqd.settings.streams import Address, RecvSettings, SendSettings
from harqd.settings.units import parse_choice
from harqd.settings.wording import did_you_mean, folded, quoted, suggestion

if TYPE_CHECKING:
    from harqd.settings.file.document import Document, Node

MOST_STREAMS = 256
LONGEST_STREAM_NAME = 64


@dataclass(frozen=True, kw_only=True)
class DaemonSettings:
    metrics: Address | None
    log_level: str
    log_format: str
    streams: Mapping[str, SendSettings | RecvSettings]


def load_file(path: Path | str) -> DaemonSettings:
    # Imported late, so that a command with no file to read never loads yaml.
    from harqd.settings.file.document import Document

    document = Document(Path(path), "settings file")
    nodes = document.mapping(document.root, "settings like `streams:`, one a line")
    listing = _take(nodes, "streams")
    _check_top_keys(document, nodes)
    values = _values(document, nodes, DAEMON)
    try:
        fields = read_values(DAEMON, values)
    except SettingsError as error:
        raise document.locate(error, nodes, document.root.line) from None
    return DaemonSettings(**fields, streams=MappingProxyType(_read_streams(document, listing)))


def _take(nodes: "dict[str, Node]", name: str) -> "Node | None":
    return next((nodes.pop(key) for key in nodes if folded(key) == folded(name)), None)


def _values(
    document: "Document", nodes: "Mapping[str, Node]", settings: tuple[Setting, ...]
) -> dict[str, object]:
    """YAML's null is accepted where a setting can be none."""
    nulls = {
        key: None
        for key, node in nodes.items()
        if node.content is None and (known := find_setting(key, settings)) and known.word_for_none
    }
    return {**document.values({key: nodes[key] for key in nodes if key not in nulls}), **nulls}


def _check_top_keys(document: "Document", nodes: "Mapping[str, Node]") -> None:
    for key, node in nodes.items():
        if find_setting(key, DAEMON):
            continue
        if _is_stream_key(key):
            problem = f"{quoted(key)} belongs to a stream; indent it under a name under `streams:`"
        else:
            names = ["streams", *(setting.name for setting in DAEMON)]
            problem = f"unknown key {quoted(key)}" + (
                did_you_mean(key, names) or "; if it names a stream, indent it under `streams:`"
            )
        raise document.error(node.line, problem)


def _is_stream_key(key: str) -> bool:
    return folded(key) == "role" or find_setting(key, SEND + RECV) is not None


def _read_streams(
    document: "Document", listing: "Node | None"
) -> dict[str, SendSettings | RecvSettings]:
    expected = "a stream's name and a colon, then its settings indented below"
    named = document.mapping(listing, expected, str) if listing and listing.content else {}
    line = listing.line if listing else 1
    if not named:
        raise document.error(line, f"no streams; under `streams:`, indent {expected}")
    if len(named) > MOST_STREAMS:
        raise document.error(line, f"too many streams; the limit is {MOST_STREAMS}")
    streams = {name: _read_stream(document, name, node) for name, node in named.items()}
    if clash := find_clash(streams):
        first, second = clash
        stream = named[second.stream]
        error = SettingsError(
            f"streams {quoted(first.stream)} and {quoted(second.stream)} both {second.use}; "
            + second.fix,
            second.setting,
        )
        raise document.locate(error, document.mapping(stream, expected), stream.line)
    return streams


def _read_stream(document: "Document", name: str, stream: "Node") -> SendSettings | RecvSettings:
    if problem := _name_problem(name):
        raise document.error(stream.line, f"the stream name {quoted(name)} {problem}")
    if _is_stream_key(name) and isinstance(stream.content, str):
        raise document.error(
            stream.line, f"{quoted(name)} is a setting; indent it under a name like `camera:`"
        )
    nodes = document.mapping(
        stream, f"the settings of a stream named {quoted(name)}, indented below its name"
    )
    role = _take_role(document, stream, nodes)
    _check_stream_keys(document, nodes, role)
    if (folder := os.environ.get("CREDENTIALS_DIRECTORY")) is not None:
        _prefer_credential(nodes, Path(folder))
    values = _values(document, nodes, ROLES[role])
    build = send_settings if role == "send" else recv_settings
    try:
        return build(values, folder=document.path.absolute().parent)
    except SettingsError as error:
        raise document.locate(error, nodes, stream.line) from None


def _name_problem(name: str) -> str | None:
    if not name.strip():
        return "is blank; give the stream a name"
    if len(name) > LONGEST_STREAM_NAME:
        return f"is too long; the limit is {LONGEST_STREAM_NAME} characters"
    if not name.isprintable():
        return "has a control or invisible character, which would garble logs; remove it"
    return None


def _take_role(document: "Document", stream: "Node", nodes: "dict[str, Node]") -> str:
    node = _take(nodes, "role")
    if node is None:
        for key, misspelt in nodes.items():
            if not _is_stream_key(key) and (hint := did_you_mean(key, ["role"])):
                raise document.error(misspelt.line, f"unknown key {quoted(key)}{hint}")
        raise document.error(stream.line, "the stream has no role; add role: send or role: recv")
    text = document.text("role", node)
    try:
        return parse_choice(text, [*ROLES])
    except SettingsError as error:
        raise document.error(node.line, f"role: {error}") from None


def _check_stream_keys(document: "Document", nodes: "Mapping[str, Node]", role: str) -> None:
    for key, node in nodes.items():
        if find_setting(key, ROLES[role]):
            continue
        if find_setting(key, SEND + RECV):
            problem = f"{quoted(key)} is not for role: {role}; set it at the stream's other end"
        elif find_setting(key, DAEMON):
            problem = f"{quoted(key)} is for the whole daemon; move it to the top, not indented"
        else:
            names = (setting.name for setting in ROLES[role])
            problem = f"unknown key {quoted(key)}{suggestion(key, names)}"
        raise document.error(node.line, problem)


def _prefer_credential(nodes: "dict[str, Node]", folder: Path) -> None:
    for key, node in nodes.items():
        if folded(key) == folded("key-file") and isinstance(node.content, str):
            credential = folder.absolute() / node.content
            if os.path.isfile(credential):
                nodes[key] = replace(node, content=str(credential))
