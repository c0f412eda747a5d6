import numpy as np
import pytest
import ratio_coverage
from scipy import stats

from uq import equivalence, ratios, scaling_laws
from uq.intervals import Estimate
from uq.ratios import Jackknife, Series


def drawn(seed, size=40):
    return np.random.default_rng(seed).standard_normal(size)


@pytest.mark.parametrize("statistic", ["mean", "sd", "cv", 0.25])
def test_the_jackknife_is_that_of_leaving_each_unit_out(statistic):
    values, units = np.exp(0.3 * drawn(0)), np.arange(40) // 2
    plain = {
        "mean": np.mean,
        "sd": lambda each: each.std(ddof=1),
        "cv": lambda each: stats.variation(each, ddof=1),
        0.25: lambda each: float(stats.mstats.hdquantiles(each, 0.25)[0]),
    }[statistic]
    without = np.log([plain(values[units != unit]) for unit in range(20)])
    estimate = Jackknife([Series(values, units)], statistic).of_logarithms(np.ones(1), 0.95)
    assert estimate.estimate == pytest.approx(np.log(plain(values)))
    errors = estimate.half_width / np.sqrt(19 * without.var())
    assert stats.t.ppf(0.975, 19) - 1e-9 <= errors < stats.t.ppf(0.975, 3)


def test_a_ratio_of_paired_means_inverts_the_t_test():
    theirs = 5 + np.linspace(-1, 1, 40)
    ours = 1.1 * theirs + 0.2 * np.sin(np.arange(40))
    estimate = ratios.ratio(*(Series(each, np.arange(40)) for each in (ours, theirs)), "mean", 0.95)
    for end in (estimate.lower, estimate.upper):
        assert stats.ttest_rel(ours, end * theirs).pvalue == pytest.approx(0.05)


def test_a_ratio_to_a_mean_that_may_be_zero_has_no_ends():
    pair = Series(1 + drawn(1), np.arange(40)), Series(drawn(2), 40 + np.arange(40))
    assert ratios.ratio(*pair, "mean", 0.95)[1:] == (-np.inf, np.inf)


@pytest.mark.parametrize("check", ["ratio of means", "ratio of sds", "exponent of the sd"])
@pytest.mark.parametrize("shared", [None, 0.95])
def test_intervals_cover_for_ten_skewed_specimens(check, shared):
    generator, skewed = np.random.default_rng(1), ratio_coverage.POPULATIONS["lognormal, skew 1.75"]
    hits = [ratio_coverage.CHECKS[check](generator, skewed, 10, shared) for _ in range(500)]
    assert 0.92 < np.mean(hits) < 0.98


def test_a_power_law_is_told_from_a_curve_that_levels_off():
    keys = np.array([1.0, 2, 4, 8])

    def fitted(spreads):
        series = [Series(3 + each * drawn(3), np.arange(40)) for each in spreads]
        return scaling_laws.fit(Jackknife(series, "sd"), keys[:, None], np.zeros(4), 0.95)

    exact, levelling = fitted(0.1 * keys**0.5), fitted(keys / (1 + keys))
    assert exact.exponents[0] == pytest.approx((0.5, 0.5, 0.5)) and exact.fits
    assert not levelling.fits and levelling.misfit > 0.04


def test_equivalence_rests_on_the_whole_interval():
    cases = {(0, -0.09, 0.09): "yes", (-0.3, -0.5, -0.11): "no", (-0.3, -0.55, -0.05): "undecided"}
    assert {each: equivalence.verdict(Estimate(*each), 0.1) for each in cases} == cases


def test_the_size_that_would_decide_does():
    def interval(count):
        reach = stats.t.ppf(0.975, count - 1) * 0.2 / np.sqrt(count)
        return Estimate(0.04, 0.04 - reach, 0.04 + reach)

    size = equivalence.size_to_decide(interval(5), 0.1, 5, 0.95)
    verdicts = [equivalence.verdict(interval(count), 0.1) for count in (size - 1, size)]
    assert verdicts == ["undecided", "yes"]
