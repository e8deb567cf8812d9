"""A part's results: as raw figures in JSON, and as Markdown tables."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

Row = dict[str, Any]
"""Raw figures. "table" names the table that shows them, and "failed" says why there are none."""


@dataclass(frozen=True)
class Table:
    title: str
    note: str
    columns: Mapping[str, str]
    """A heading, and a `str.format` template over a row."""

    def markdown(self, rows: Iterable[Row]) -> str:
        cells = ([_cell(template, row) for template in self.columns.values()] for row in rows)
        lines = [list(self.columns), ["---"] * len(self.columns), *cells]
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)


class Results(NamedTuple):
    machine: str
    rows: list[Row]

    def save(self, path: Path) -> None:
        rows = ",\n".join(json.dumps(_rounded(row)) for row in self.rows)
        path.write_text(f'{{"machine": {json.dumps(self.machine)}, "rows": [\n{rows}\n]}}\n')


def load(path: Path) -> Results:
    return Results(**json.loads(path.read_text()))


def render(tables: Mapping[str, Table], rows: Iterable[Row]) -> dict[str, str]:
    """The Markdown of each table that has rows."""
    by_table: dict[str, list[Row]] = {}
    for row in rows:
        by_table.setdefault(row["table"], []).append(row)
    return {name: tables[name].markdown(own) for name, own in by_table.items()}


def fill_page(page: str, pieces: Mapping[str, str]) -> str:
    """Puts each piece between `<!-- NAME -->` and `<!-- end -->`, where the page has those."""

    def fill(found: re.Match[str]) -> str:
        name = found[1]
        return f"<!-- {name} -->\n{pieces[name]}<!-- end -->" if name in pieces else found[0]

    return re.sub(r"<!-- ([\w -]+) -->\n.*?<!-- end -->", fill, page, flags=re.DOTALL)


def format_share(share: float) -> str:
    if share >= 0.01:
        return f"{share:.2g}"
    return f"{share:.1e}".replace("e-0", "e-") if share else "0"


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


def _rounded(row: Row) -> Row:
    return {
        key: float(f"{value:.5g}") if type(value) is float else value for key, value in row.items()
    }
