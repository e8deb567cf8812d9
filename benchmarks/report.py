"""Where results go: Markdown to stdout and PART.md, and the raw figures to PART.json."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Row = dict[str, Any]
"""Raw figures. "table" names the table that shows them, and "failed" says why there are none."""


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    columns: Mapping[str, str]
    """A heading, and a `str.format` template over a row."""


class Report:
    """Saves at every row, so that an interrupted run keeps what it has measured."""

    def __init__(
        self, part: str, tables: Mapping[str, Table], machine: str, directory: Path
    ) -> None:
        self.rows: list[Row] = []
        self._tables, self._machine = tables, machine
        self._path = directory / part
        self._markdown = ""
        self._print(f"# {part.capitalize()}\n\n{machine}")

    def add(self, row: Row) -> None:
        table = self._tables[row["table"]]
        if not self.rows or self.rows[-1]["table"] != row["table"]:
            self._print(f"\n## {table.title}\n\n{table.note}\n")
            self._print(_line(list(table.columns)))
            self._print(_line(["---"] * len(table.columns)))
        self._print(_line([_cell(template, row) for template in table.columns.values()]))
        self.rows.append(row)
        saved = {"machine": self._machine, "rows": self.rows}
        self._path.with_suffix(".json").write_text(json.dumps(saved, indent=1) + "\n")
        self._path.with_suffix(".md").write_text(self._markdown)

    def _print(self, text: str) -> None:
        print(text, flush=True)
        self._markdown += text + "\n"


def load(path: Path) -> tuple[str, list[Row]]:
    """The machine and the rows that a report saved."""
    saved = json.loads(path.read_text())
    return saved["machine"], saved["rows"]


def format_share(share: float) -> str:
    return f"{share:.1e}".replace("e-0", "e-").removesuffix("e+00") if share else "0"


class _Share(float):
    """Adds the format `share` to a figure."""

    def __format__(self, spec: str) -> str:
        return format_share(float(self)) if spec == "share" else super().__format__(spec)


def _cell(template: str, row: Row) -> str:
    values = {key: _Share(value) if type(value) is float else value for key, value in row.items()}
    try:
        return template.format_map(values)
    except KeyError:
        return "failed" if "failed" in row else ""


def _line(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"
