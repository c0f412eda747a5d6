import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from tail_coverage import WEIBULL, correlated, trial

from uq import intervals, tails


@given(st.integers(tails.LEAST_SOLVES, 2000), st.floats(1e-4, 0.5))
def test_the_strata_hold_every_specimen_and_keep_to_the_solves(solves, share):
    count = tails.screened_count(share, solves)
    layers = tails.strata(count, solves)
    ranks = tails.chosen_ranks(layers, np.random.default_rng(0).random(count))
    assert [each.start for each in layers] == [0, *(each.stop for each in layers[:-1])]
    assert 0.9 * solves <= len(set(ranks)) <= solves
    assert tails.weights(layers, ranks).sum() == pytest.approx(count)


def test_the_weights_are_unbiased_under_a_misleading_ranking():
    rng, layers = np.random.default_rng(0), tails.strata(2000, 100)
    is_low = np.arange(2000) % 7 == 0
    is_low[1500:1700] = True
    picks = [tails.chosen_ranks(layers, rng.random(2000)) for _ in range(1000)]
    counts = [tails.weights(layers, ranks) @ is_low[ranks] for ranks in picks]
    assert np.mean(counts) == pytest.approx(is_low.sum(), abs=3 * stats.sem(counts))


def test_a_perfect_ranking_gives_the_order_statistics_of_all_the_specimens():
    rng, layers = np.random.default_rng(0), tails.strata(20_000, 300)
    values = np.sort(rng.normal(size=20_000))
    ranks = tails.chosen_ranks(layers, rng.random(20_000))
    ours, plain = (
        tails.quantile(values[ranks], ranks, layers, 0.001),
        intervals.quantile(values, 0.001),
    )
    assert ours == (values[19], plain.lower, plain.upper)
    assert tails.quantile(values[ranks], ranks, layers, 0.001, failed=5).lower == values[6]
    assert tails.quantile(values[ranks], ranks, layers, 0.001, failed=12).lower == -np.inf


def test_specimens_with_no_value_are_left_out_of_the_share():
    layers, ranks = tails.strata(1000, 1000), np.arange(1000)
    values = np.where(ranks < 500, ranks + 1.0, np.nan)
    estimate = tails.quantile(values, ranks, layers, 0.1)
    assert estimate.lower < estimate.estimate == 50 < estimate.upper
    assert np.isnan(tails.quantile(values * np.nan, ranks, layers, 0.1).estimate)


@pytest.mark.parametrize(("correlation", "bounded"), [(0.99, 20), (0, 0)])
def test_the_interval_holds_and_is_bounded_only_by_a_useful_ranking(correlation, bounded):
    rng, truth = np.random.default_rng(0), WEIBULL.ppf(0.001)
    runs = [trial(correlated(correlation, WEIBULL), rng, 0.001, 300) for _ in range(20)]
    _, lower, upper = np.transpose(runs)
    assert ((lower <= truth) & (truth <= upper)).sum() >= 17
    assert np.isfinite(lower).sum() == bounded
