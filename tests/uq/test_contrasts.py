import numpy as np
import pytest
from scipy import stats

from uq import contrasts


def widest_gap_is_called(outcomes):
    order = outcomes.mean(axis=1).argsort()
    return contrasts.paired_chance(outcomes, order[0], order[-1]) <= 0.05


@pytest.mark.parametrize("cases", [2, 25, 400])
def test_none_of_8_against_all_8_is_a_difference_in_a_sweep_of_any_size(cases):
    strength = np.random.default_rng(0).uniform(0.3, 0.7, 8)
    outcomes = 1.0 * (strength > np.linspace(0, 1, cases)[:, None])
    assert contrasts.paired_chance(outcomes, 0, -1) == 2 / 2**8


def test_two_cases_get_the_exact_sign_test():
    outcomes = np.array([[1, 1, 1, 1, 1, 1, 0, 1, np.nan], [0, 0, 0, 0, 0, 0, 1, 1, 0]])
    assert contrasts.paired_chance(outcomes, 0, 1) == pytest.approx(stats.binomtest(6, 7).pvalue)


@pytest.mark.parametrize(("shared", "share"), [(0.0, 0.5), (0.0, 0.2), (0.7, 0.5)])
def test_equal_cases_are_seldom_called_different(shared, share):
    generator, calls = np.random.default_rng(1), []
    for _ in range(300):
        noise = shared * generator.normal(size=8)
        noise = noise + np.sqrt(1 - shared**2) * generator.normal(size=(25, 8))
        calls.append(widest_gap_is_called(1.0 * (noise < stats.norm.ppf(share))))
    assert np.mean(calls) <= 0.05


def test_unpaired_means_are_welchs():
    ours, theirs = np.array([1.0, 2.5, 2.0]), np.array([0.1, 0.4, 0.2, 0.9, 0.3])
    expected = stats.ttest_ind(ours, theirs, equal_var=False).confidence_interval()
    assert contrasts.unpaired_means(ours, theirs, 0.95)[1:] == pytest.approx(expected)
