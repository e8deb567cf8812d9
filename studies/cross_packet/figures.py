"""Figures 4 to 6."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray
from tqdm import tqdm

from studies.cross_packet.physical_layer import (
    RATE,
    ergodic_capacity,
    failed_messages,
    slot_code,
)
from studies.report import Report

SNRS_DB = (-26, -22, -18, -15, -12, -9, -6, -3, 0, 3, 6)
BATCHES = {1: 100, 2: 60, 10: 30, 200: 1}
"""For each size of macro-block, the batches of 16 that are sent at each SNR."""
QUICK_SNRS_DB = (-24, -6, 0)
QUICK_BATCHES = {1: 4, 2: 2, 10: 1}
WATCHED_SIZE = 10
WATCHED_MESSAGES = (1, 4, 7, 10)

Rates = NDArray[np.float64]


def error_rates(snrs_db: Sequence[int], batches: Mapping[int, int], seed: int) -> dict[int, Rates]:
    """For each size of macro-block, the share of messages decoded wrongly, by SNR and message."""
    slots = range(1, max(batches) + 1)
    codes = [slot_code(slot, seed) for slot in tqdm(slots, "codes", leave=False)]
    rates = {size: np.zeros((len(snrs_db), size)) for size in batches}
    work = len(snrs_db) * sum(size * count for size, count in batches.items())
    with tqdm(total=work, unit="slot") as progress:
        for size, count in batches.items():
            rng = np.random.default_rng([seed, 0, size])
            for point, snr_db in enumerate(snrs_db):
                for _ in range(count):
                    rates[size][point] += failed_messages(codes[:size], snr_db, rng).mean(axis=1)
                    progress.update(size)
            rates[size] /= count
    return rates


def _show(
    report: Report, panel: Axes, title: str, snrs_db: Sequence[int], curves: Mapping[str, Rates]
) -> None:
    rows = zip(snrs_db, *curves.values(), strict=True)
    report.table(f"Figure {title}", ["SNR (dB)", *curves], rows)
    for label, values in curves.items():
        panel.plot(snrs_db, values, "k--" if label == "bound" else ".-", label=label)
    panel.set(title=title, xlabel="SNR (dB)")


def run(report: Report, seed: int, quick: bool) -> None:
    snrs_db = QUICK_SNRS_DB if quick else SNRS_DB
    rates = error_rates(snrs_db, QUICK_BATCHES if quick else BATCHES, seed)
    by_size = {f"M = {size}": errors.mean(axis=1) for size, errors in rates.items()}
    by_message = {f"message {m}": rates[WATCHED_SIZE][:, m - 1] for m in WATCHED_MESSAGES}
    decoded = {label: 1000 * RATE * (1 - errors) for label, errors in by_size.items()}
    decoded["bound"] = 1000 * np.minimum(RATE, [ergodic_capacity(snr) for snr in snrs_db])

    with report.plot("rates", 3) as (left, middle, right):
        _show(report, left, "4: bits decoded per 1,000 symbols", snrs_db, decoded)
        _show(report, middle, f"5: message error rate, M = {WATCHED_SIZE}", snrs_db, by_message)
        _show(report, right, "6: mean error rate", snrs_db, by_size)
        for panel in (middle, right):
            panel.set_yscale("log", nonpositive="mask")
