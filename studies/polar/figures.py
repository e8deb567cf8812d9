"""Figures 2 to 4 and Table I."""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import islice
from random import Random

import numpy as np
from matplotlib.axes import Axes
from tqdm import tqdm

from harqd.codes import BLOCK_CODES
from harqd.codes.polar import POLAR
from harqd.native.bench import time_block
from harqd.native.kernels import use_backend
from harqd.settings.profile import REFERENCE_BYTES
from studies.polar import cost, group, residual
from studies.report import Report

LOSS = 0.05
TARGETS = (1e-2, 1e-3)
BLOCK_SIZES = tuple(range(6, 51, 2))
QUICK_BLOCK_SIZES = (10, 20)
TABLE_I_CODES = ((8, 4), (8, 6), (16, 8), (16, 10), (16, 12))
GROUP_CODES = ((16, 8), (16, 10), (16, 12))
GROUP_LOSSES = (0.01, 0.05)
QUANTITIES = ("parity packets", "encoding (µs)", "decoding (µs)", "modelled energy (mJ)")


@cache
def parity_needed(k: int, target: float, seed: int) -> dict[str, int]:
    rng = np.random.default_rng([seed, k])

    def of_our_code(name: str) -> int:
        return residual.least_parity(
            lambda p: residual.simulated(k, residual.masks(BLOCK_CODES[name], k, p), LOSS, rng),
            target,
        )

    return {
        "mds": residual.least_parity(lambda p: residual.mds(k, p, LOSS), target),
        "fountain": of_our_code("fountain"),
        "polar": of_our_code("polar"),
        "fountain bound": residual.least_parity(
            lambda p: residual.fountain_bound(k, p, LOSS), target
        ),
    }


def _measure(k: int, target: float, seed: int) -> list[Mapping[str, float]]:
    """Each of `QUANTITIES`, by code."""
    parity = parity_needed(k, target, seed)
    blocks = {
        name: list(islice(BLOCK_CODES[name].rows(k, p), p))
        for name, p in parity.items()
        if name in BLOCK_CODES
    }
    lost = cost.hardest_common_loss(k, list(blocks.values()), Random(seed))
    delays = {name: time_block(k, rows, REFERENCE_BYTES, lost) for name, rows in blocks.items()}
    return [
        parity,
        {name: encode * 1e6 for name, (encode, _) in delays.items()},
        {name: decode * 1e6 for name, (_, decode) in delays.items()},
        {name: cost.energy(rows, lost, parity["mds"]) * 1e3 for name, rows in blocks.items()},
    ]


def _block_figures(report: Report, sizes: Sequence[int], seed: int, repeats: int) -> None:
    with report.plot("cost", len(TARGETS), len(QUANTITIES)) as panels:
        for column, target in enumerate(TARGETS):
            # The best of passes that are seconds apart, so that a busy spell leaves no mark.
            passes = [
                _measure(k, target, seed) for k in tqdm([*sizes] * repeats, f"target {target}")
            ]
            points = [passes[start :: len(sizes)] for start in range(len(sizes))]
            for row, quantity in enumerate(QUANTITIES):
                curves = {
                    name: [min(attempt[row][name] for attempt in point) for point in points]
                    for name in passes[0][row]
                }
                rows = zip(sizes, *curves.values(), strict=True)
                report.table(f"Target {target}: {quantity}", ["k", *curves], rows)
                panel = panels[row * len(TARGETS) + column]
                for name, values in curves.items():
                    panel.plot(sizes, values, ".-" if name in BLOCK_CODES else "k:", label=name)
                panel.set(title=f"target {target}", xlabel="k", ylabel=quantity)


def _group_figure(report: Report, panel: Axes, n: int, k: int) -> None:
    patterns = {
        "mds": group.mds_patterns_repaired(k, n - k),
        "polar": group.patterns_repaired(k, residual.masks(POLAR, k, n - k)),
    }
    sent = range(1, n - k + 1)
    curves = {}
    for loss in GROUP_LOSSES:
        for name, counts in patterns.items():
            label = f"{name}, loss {loss}"
            curves[label] = group.share_repaired(k, counts, loss)
            panel.plot(sent, curves[label], ".--" if name == "mds" else ".-", label=label)
    rows = zip(sent, *curves.values(), strict=True)
    report.table(f"({n}, {k}): share of the group repaired", ["parity sent", *curves], rows)
    panel.set(title=f"({n}, {k})", xlabel="parity sent", ylabel="share repaired", xticks=sent)


def _table_i(report: Report, seed: int, repeats: int) -> None:
    rng = np.random.default_rng(seed)
    table = []
    for n, k in TABLE_I_CODES:
        rows = residual.masks(POLAR, k, n - k)
        truth = residual.exact(k, rows, LOSS)
        errors = [abs(residual.simulated(k, rows, LOSS, rng) - truth) for _ in range(repeats)]
        table.append([f"({n}, {k})", truth, sum(errors) / repeats])
    title = f"Table I: estimates from {residual.RECEIVERS:,} receivers at loss {LOSS}"
    report.table(title, ["code", "exact residual loss", "mean error"], table)


def run(report: Report, seed: int, quick: bool) -> None:
    # The paper's board has no vector unit, and the portable kernels are the nearest thing to it.
    use_backend("portable")
    _block_figures(report, QUICK_BLOCK_SIZES if quick else BLOCK_SIZES, seed, 1 if quick else 10)
    with report.plot("group", len(GROUP_CODES)) as panels:
        for panel, (n, k) in zip(panels, GROUP_CODES, strict=True):
            _group_figure(report, panel, n, k)
    _table_i(report, seed, 2 if quick else 100)
