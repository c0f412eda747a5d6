import numpy as np
import pytest
from scipy import stats

from uq import intervals
from uq.multifidelity import STATISTICS, Controlled


def pairs(count, noise, extras=20_000):
    """Real values that are normal (5, 2), and a cheap model in other units."""
    generator = np.random.default_rng(0)
    real = generator.normal(5, 2, count + extras)
    cheap = 7 - 3 * (real + noise * generator.standard_normal(len(real)))
    return real[:count], cheap[:count], cheap[count:]


def test_a_close_model_gives_the_population_from_few_specimens():
    found = Controlled(*pairs(24, noise=0.02))
    truths = [5, 2, 0.4, *stats.norm(5, 2).ppf([0.05, 0.5, 0.95])]
    for name, truth in zip(STATISTICS, truths, strict=True):
        estimate = found.estimate(name)
        assert estimate.lower < truth < estimate.upper and estimate.half_width < 0.3, name
    above = found.exceedance(6)
    assert above.estimate == pytest.approx(stats.norm(5, 2).sf(6), abs=0.02)
    assert above.half_width == pytest.approx(1 - 0.05 ** (1 / 24))  # what may not have been seen


@pytest.mark.parametrize("noise", [1e6, None])
def test_a_useless_model_gives_about_the_plain_intervals(noise):
    real, paired, extra = pairs(200, noise or 0)
    found = Controlled(real, paired, extra) if noise else Controlled(real, 0 * paired, 0 * extra)
    for ours, plain in (
        (found.sd(), intervals.sd(real)),
        (found.quantile(0.5), intervals.quantile(real, 0.5)),
        (found.exceedance(6), intervals.probability(real > 6)),
    ):
        assert ours == pytest.approx(plain, abs=0.3 * plain.half_width)


def test_values_that_do_not_vary_prove_no_more_than_they_would_alone():
    found = Controlled(np.ones(16), np.full(16, 2.0), np.full(100, 2.0))
    assert found.sd() == found.cv() == (0, 0, 0)
    assert found.exceedance(1) == intervals.probability(np.zeros(16))
    assert found.quantile(0.05).lower == -np.inf


def test_a_threshold_beyond_every_value_keeps_the_plain_bound():
    found = Controlled(*pairs(16, noise=0.1))
    assert found.exceedance(1e6) == pytest.approx(intervals.probability(np.zeros(16)))
    assert found.exceedance(-1e6) == pytest.approx(intervals.probability(np.ones(16)))
