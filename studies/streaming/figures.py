"""Figures 3 to 8."""

from collections.abc import Mapping
from functools import partial
from math import nan
from typing import NamedTuple

from matplotlib.axes import Axes
from tqdm import tqdm

from studies.report import Report
from studies.streaming.channels import bernoulli, gilbert_elliott, lora
from studies.streaming.link import SCHEMES, Link, simulate
from studies.workers import worker_pool

QUICK_PACKETS = 600


class Sweep(NamedTuple):
    title: str
    variable: str
    links: Mapping[float, Link]
    packets: int = 100_000
    enough_failures: int = 2000
    counts_xors: bool = False


def _figure_3(b: int, feedback: float, successes: list[float]) -> Sweep:
    links = {success: Link(bernoulli(success), b, feedback) for success in successes}
    title = f"3: Bernoulli, b = {b}, feedback {feedback}"
    return Sweep(title, "packet success", links, packets=800_000, enough_failures=4000)


def _figure_4(b: int) -> Sweep:
    links = {share: Link(bernoulli(0.6), b, share) for share in (0.1, 0.3, 0.5, 0.7, 0.9, 1.0)}
    return Sweep(f"4: Bernoulli, success 0.6, b = {b}", "feedback", links)


def _bursty_links(b: int, feedback: float) -> dict[float, Link]:
    return {p: Link(gilbert_elliott(0.2, p), b, feedback) for p in (0.2, 0.3, 0.4, 0.5, 0.6, 0.8)}


def _figure_5(b: int, feedback: float) -> Sweep:
    title = f"5: Gilbert-Elliott, b = {b}, feedback {feedback}"
    return Sweep(title, "bad to good", _bursty_links(b, feedback))


def _figure_6() -> Sweep:
    channel = gilbert_elliott(0.3, 0.6)
    links: dict[float, Link] = {t: Link(channel, 3, 0.5, t) for t in (4, 6, 8, 10, 12, 14, 16)}
    return Sweep("6: Gilbert-Elliott, b = 3, feedback 0.5", "delay tolerance (packets)", links)


def _figure_7(feedback: float) -> Sweep:
    title = f"7: Gilbert-Elliott, b = 3, feedback {feedback}"
    return Sweep(title, "bad to good", _bursty_links(3, feedback), 10_000, counts_xors=True)


def _figure_8(b: int, crowds: list[int]) -> Sweep:
    links: dict[float, Link] = {nodes: Link(lora(nodes), b, 0.5) for nodes in crowds}
    return Sweep(f"8: LoRa, b = {b}, feedback 0.5", "interfering nodes", links)


PLOTS = {
    "bernoulli": [
        _figure_3(2, 0.25, [0.4, 0.5, 0.6, 0.7, 0.8, 0.85]),
        _figure_3(3, 0.75, [0.3, 0.4, 0.5, 0.6, 0.65]),
    ],
    "feedback": [_figure_4(2), _figure_4(3)],
    "bursts": [_figure_5(2, 0.3), _figure_5(3, 0.9), _figure_6()],
    "xors": [_figure_7(0.3), _figure_7(0.9)],
    "lora": [_figure_8(2, [25, 50, 75, 100, 150, 200]), _figure_8(4, [75, 100, 125, 150, 200])],
}


class Point(NamedTuple):
    """Names a link, whose channel is a closure that cannot be sent to another process."""

    plot: str
    panel: int
    value: float


def _measure(point: Point, seed: int, quick: bool) -> list[float]:
    """One figure for each scheme."""
    sweep = PLOTS[point.plot][point.panel]
    link, packets = sweep.links[point.value], QUICK_PACKETS if quick else sweep.packets
    outcomes = (simulate(each, link, seed, packets, sweep.enough_failures) for each in SCHEMES)
    return [each.xored_per_packet if sweep.counts_xors else each.failure_rate for each in outcomes]


def _show(report: Report, panel: Axes, sweep: Sweep, curves: Mapping[str, list[float]]) -> None:
    quantity = "symbols XORed per packet" if sweep.counts_xors else "delivery failure rate"
    rows = zip(sweep.links, *curves.values(), strict=True)
    report.table(f"Figure {sweep.title}: {quantity}", [sweep.variable, *curves], rows)
    for scheme, values in curves.items():
        shown = values if sweep.counts_xors else [value or nan for value in values]
        panel.plot(list(sweep.links), shown, ".-", label=scheme)
    scale = "linear" if sweep.counts_xors else "log"
    panel.set(title=sweep.title, xlabel=sweep.variable, ylabel=quantity, yscale=scale)


def run(report: Report, seed: int, quick: bool) -> None:
    points = [
        Point(plot, panel, value)
        for plot, sweeps in PLOTS.items()
        for panel, sweep in enumerate(sweeps)
        for value in sweep.links
    ]
    with worker_pool() as pool:
        results = pool.imap(partial(_measure, seed=seed, quick=quick), points)
        figures = dict(zip(points, tqdm(results, total=len(points), unit="point"), strict=True))
    for plot, sweeps in PLOTS.items():
        with report.plot(plot, len(sweeps)) as panels:
            for panel, sweep in enumerate(sweeps):
                rows = [figures[Point(plot, panel, value)] for value in sweep.links]
                curves = {each: [row[i] for row in rows] for i, each in enumerate(SCHEMES)}
                _show(report, panels[panel], sweep, curves)
