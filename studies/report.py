"""Where a study's tables and plots go."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from tqdm import tqdm

PANEL_INCHES = (4.2, 3.2)
DOTS_PER_INCH = 72


class Report:
    """Tables go to stdout and to NAME.md, and plots to NAME-*.png."""

    def __init__(self, study: str, directory: Path) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self._study, self._directory = study, directory
        self._tables = directory / f"{study}.md"
        self._tables.write_text("")

    def table(self, title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        cells = [header, ["---"] * len(header), *([_cell(value) for value in row] for row in rows)]
        text = f"## {title}\n\n" + "".join(f"| {' | '.join(row)} |\n" for row in cells)
        tqdm.write(text)
        with self._tables.open("a") as file:
            print(text, file=file)

    @contextmanager
    def plot(self, name: str, columns: int, rows: int = 1) -> Iterator[list[Axes]]:
        width, height = PANEL_INCHES
        figure = Figure(figsize=(width * columns, height * rows), layout="constrained")
        panels = list(figure.subplots(rows, columns, squeeze=False).flat)
        yield panels
        for panel in panels:
            panel.grid(alpha=0.3)
            panel.legend(fontsize="small")
        figure.savefig(self._directory / f"{self._study}-{name}.png", dpi=DOTS_PER_INCH)


def _cell(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"
