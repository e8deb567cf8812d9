"""Figures 1 and 2."""

from collections.abc import Mapping, Sequence

from matplotlib.axes import Axes
from tqdm import tqdm

from studies.reed_muller.trials import contenders, measure
from studies.report import Report

RECEIVED = {8: (8, 16, 20, 24, 26, 27, 28, 30, 32, 36, 40, 44, 48, 56), 4: tuple(range(2, 15))}
TRIALS = {8: 2000, 4: 4000}
QUICK_TRIALS = 8
STYLES = ("o-", ".--", "s-", ".--", "k:")
"""Dashes for the decoders whose curves lie on another's."""


def _show(
    report: Report, panel: Axes, q: int, quantity: str, curves: Mapping[str, Sequence[float]]
) -> None:
    title = f"({q - 2}, 2, {q})"
    rows = zip(RECEIVED[q], *curves.values(), strict=True)
    report.table(f"{title}: {quantity}", [f"received of {q * q}", *curves], rows)
    percent = [100 * received / q**2 for received in RECEIVED[q]]
    for style, (name, values) in zip(STYLES, curves.items(), strict=True):
        panel.plot(percent, values, style, label=name)
    panel.set(title=title, xlabel="symbols received (%)", ylabel=quantity)


def run(report: Report, seed: int, quick: bool) -> None:
    points = sum(map(len, RECEIVED.values()))
    with tqdm(total=points, unit="point") as progress, report.plot("decoders", 3, 2) as panels:
        for q, (left, middle, right) in zip(RECEIVED, (panels[:3], panels[3:]), strict=True):
            decoders = contenders(q)
            sources: dict[str, list[float]] = {name: [] for name in decoders}
            recovered: dict[str, list[float]] = {name: [] for name in decoders}
            times: dict[str, list[float]] = {name: [] for name in decoders}
            for received in RECEIVED[q]:
                for name, contender in decoders.items():
                    trials = QUICK_TRIALS if quick else TRIALS[q]
                    outcome = measure(contender, received, trials, seed)
                    sources[name].append(outcome.sources_known)
                    recovered[name].append(outcome.lost_recovered)
                    times[name].append(outcome.seconds * 1e6)
                progress.update()
            _show(report, left, q, "share of sources known", sources)
            _show(report, middle, q, "share of lost symbols recovered", recovered)
            _show(report, right, q, "µs per codeword", times)
            right.set_yscale("log")
