"""Intervals from a table of samples, against a population whose truth is drawn like a row."""

import numpy as np
import pytest
from scipy import stats

from uq import intervals
from uq.unknowns import Split, row_of

ROWS, TESTS = 64, 5


def campaign(generator, count, unknown, mirrored, own):
    indices = np.arange(count)
    rows = unknown * generator.normal(size=ROWS)[row_of(indices) % ROWS]
    scores = generator.normal(size=count // 2)[indices // 2] * (1 - 2 * (indices % 2))
    return 10 + rows + mirrored * scores + own * generator.normal(size=count), indices


@pytest.mark.parametrize(("count", "mirrored", "own"), [(16, 1, 0.2), (64, 0.2, 1), (512, 1, 0.2)])
def test_the_interval_holds_the_true_mean(count, mirrored, own):
    generator, held = np.random.default_rng(count), []
    for _ in range(200):
        found = Split(*campaign(generator, count, 0.5, mirrored, own), ROWS, TESTS).mean(0.9)
        held.append(found.lower <= 10 + 0.5 * generator.normal() <= found.upper)
    assert 0.85 <= np.mean(held) <= 0.99


def test_more_realizations_find_both_parts_and_leave_the_unknown():
    values, indices = campaign(np.random.default_rng(0), 4096, 0.6, 0.8, 0.6)
    split = Split(values, indices, ROWS)
    assert split.scatter == pytest.approx(1.0, rel=0.05)
    assert split.unknown == pytest.approx(0.6, rel=0.2)
    assert split.mean(0.9).half_width == pytest.approx(1.645 * split.unknown, rel=0.06)
    assert intervals.mean(values, 0.9).half_width < 0.05


def test_tails_and_chances_are_held_for_whichever_row_is_true():
    generator, held = np.random.default_rng(1), []
    for _ in range(60):
        values, indices = campaign(generator, 1024, 0.45, 1.0, 0.0)
        split, truth = Split(values, indices, ROWS, TESTS), stats.norm(generator.normal(10, 0.45))
        tail = split.widen_quantile(intervals.quantile(values, 0.05, 0.9), 0.9)
        above = (values > 11).astype(float)
        plain = intervals.probability(above, 0.9)
        chance = Split(above, indices, ROWS, TESTS).widen_probability(plain, 0.9)
        basis = split.widen_allowable(intervals.allowable(values, 0.9, 0.9), 0.9, 0.9)
        held.append(
            [
                tail.lower <= truth.ppf(0.05) <= tail.upper,
                chance.lower <= truth.sf(11) <= chance.upper,
                basis.estimate <= truth.ppf(0.1),
            ]
        )
    assert (np.mean(held, axis=0) >= 0.83).all()


def test_one_row_says_nothing_about_the_others():
    found = Split(np.array([1.0, 2.0, 1.5, 1.6]), np.arange(4), ROWS).mean(0.9)
    assert (found.lower, found.upper) == (-np.inf, np.inf)
