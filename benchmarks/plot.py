"""The transports' bytes and misses, with a panel for each scenario."""

import math
from collections.abc import Sequence
from pathlib import Path
from statistics import median

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch

from benchmarks.report import Row, format_share
from benchmarks.testbed.scenarios import EVEN_LINKS, HARDER_LINKS, TARGET_LOSS
from benchmarks.transports import LABELS

_COLUMNS = 3
_PANEL_INCHES = (4.4, 1.6)
_LEGEND_INCHES = 0.5
_HARQD_COLOUR, _PEER_COLOUR = "tab:blue", "dimgray"
_MISSED_HATCH = "////"


def draw_transports(rows: Sequence[Row], path: Path) -> None:
    trials = [row for name in LABELS for row in rows if row["transport"] == name and "wire" in row]
    measured = {row["scenario"] for row in trials}
    scenarios = [name for name in EVEN_LINKS | HARDER_LINKS if name in measured]
    if not scenarios:
        return
    lines = math.ceil(len(scenarios) / _COLUMNS)
    width, height = _PANEL_INCHES
    size = (width * _COLUMNS, height * lines + _LEGEND_INCHES)
    figure = Figure(figsize=size, layout=ConstrainedLayoutEngine(wspace=0.06))
    for number, scenario in enumerate(scenarios, 1):
        panel = figure.add_subplot(lines, _COLUMNS, number)
        panel.set_title(scenario, loc="left", fontsize="medium")
        _draw_bars(panel, [row for row in trials if row["scenario"] == scenario])
    figure.legend(
        [Patch(color=_PEER_COLOUR), Patch(fill=False, color=_PEER_COLOUR, hatch=_MISSED_HATCH)],
        [f"at most {TARGET_LOSS:.1%} missed the deadline", "more missed it"],
        title="Bytes sent beyond the payload (shorter is better; ▸ runs off the scale)",
        loc="outside upper center",
        ncols=2,
        frameon=False,
    )
    figure.savefig(path, dpi=90)


def _draw_bars(panel: Axes, trials: Sequence[Row]) -> None:
    extras = [100 * (row["wire"] - 1) for row in trials]
    # A copy for each receiver would dwarf the differences between the rest.
    edge = 1.1 * max(1, min(max(extras), 4 * median(extras)))
    for place, (row, extra) in enumerate(zip(trials, extras, strict=True)):
        colour = _HARQD_COLOUR if row["transport"] == "harqd" else _PEER_COLOUR
        met = row["missed"] <= TARGET_LOSS
        panel.barh(
            place, extra, color=colour, ec=colour, fill=met, hatch="" if met else _MISSED_HATCH
        )
        panel.annotate(
            f"{'▸' if extra > edge else ' '} {extra:5.1f}%, missed {format_share(row['missed'])}",
            (edge, place),
            va="center",
            family="monospace",
            fontsize="small",
            annotation_clip=False,
        )
    panel.set_yticks(range(len(trials)), [LABELS[row["transport"]] for row in trials])
    panel.invert_yaxis()
    panel.set_xlim(0, edge)
    panel.xaxis.set_major_formatter("{x:g}%")
    panel.tick_params(labelsize="small")
    panel.spines[["top", "right"]].set_visible(False)
