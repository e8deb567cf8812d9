from random import Random

import pytest

from harqd.schedule.estimate.loss_rate import Counts, LossRateEstimator

INTERVAL, DATAGRAMS = 0.5, 400


def shares(losses, seed=1, fade=1):
    """The estimate after each report. Datagrams are lost `fade` at a time."""
    random, estimator, found = Random(seed), LossRateEstimator(Counts(), 0.0), []
    for report, loss in enumerate(losses, 1):
        lost = fade * sum(random.random() < loss for _ in range(DATAGRAMS // fade))
        estimator.add(DATAGRAMS, lost, report * INTERVAL, dispersion=fade)
        found.append(estimator.counts.share)
    return found


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("fade", "tolerance"), [(1, 0.15), (8, 0.3)])
def test_steady_loss_gives_a_steady_estimate(seed, fade, tolerance):
    settled = shares([0.05] * 120, seed, fade)[40:]
    assert settled == pytest.approx([0.05] * len(settled), rel=tolerance)


@pytest.mark.parametrize(("before", "after"), [(0.01, 0.1), (0.0, 0.05), (0.2, 0.02)])
def test_a_step_is_followed_within_two_reports(before, after):
    assert shares([before] * 60 + [after] * 2)[-1] == pytest.approx(after, rel=0.35)


def test_a_change_too_small_to_notice_is_followed_in_time():
    assert shares([0.05] * 60 + [0.06] * 120)[-1] == pytest.approx(0.06, rel=0.08)


def test_a_report_of_nothing_changes_nothing():
    estimator = LossRateEstimator(Counts(1000, 50), 0.0)
    estimator.add(0, 0, 100.0)
    assert estimator.counts == Counts(1000, 50)


@pytest.mark.parametrize(("total", "lost", "share"), [(0, 0, 0), (10, -2, 0), (10, 12, 1)])
def test_counts_that_reordering_has_skewed_still_give_a_share(total, lost, share):
    assert Counts(total, lost).share == share


def test_the_error_is_binomial_and_grows_with_fades():
    counts = Counts(100_000, 5000)
    assert counts.error() == pytest.approx((0.05 * 0.95 / 100_000) ** 0.5, rel=0.01)
    assert counts.error(dispersion=9) == pytest.approx(3 * counts.error(), rel=0.01)
