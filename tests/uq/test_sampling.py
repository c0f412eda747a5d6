import chaospy
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from uq.distributions import distribution
from uq.sampling import REPLICATES, draw, unit_points
from uq.sensitivity import sobol_indices

FAMILIES = {
    "uniform": ({"lower": 0.45, "upper": 0.55}, stats.uniform(0.45, 0.1)),
    "log_uniform": ({"lower": 1, "upper": 9}, stats.loguniform(1, 9)),
    "normal": ({"mean": 150, "sd": 2}, stats.norm(150, 2)),
    "truncated_normal": (
        {"mean": 151, "sd": 2, "lower": 150, "upper": 153},
        stats.truncnorm(-0.5, 1, 151, 2),
    ),
    "lognormal": ({"mean": 2, "sd": 0.5}, stats.lognorm(np.log(1.0625) ** 0.5, 0, 2 / 1.0625**0.5)),
    "triangular": ({"lower": 1, "mode": 2, "upper": 5}, stats.triang(0.25, 1, 4)),
    "beta": ({"alpha": 2, "beta": 5, "lower": 1, "upper": 3}, stats.beta(2, 5, 1, 2)),
    "gamma": ({"shape": 3, "scale": 2}, stats.gamma(3, 0, 2)),
    "weibull": ({"shape": 3, "scale": 2}, stats.weibull_min(3, 0, 2)),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_is_drawn_right_and_has_an_orthonormal_basis(name):
    parameters, truth = FAMILIES[name]
    inputs = {
        "a": distribution("a", {"distribution": name, **parameters}),
        "b": chaospy.Uniform(0, 1),
    }
    values = draw(inputs, "sobol", 0, 256)
    assert values[:, 0] == pytest.approx(truth.ppf(unit_points(["a", "b"], "sobol", 0, 256)[:, 0]))
    output = (values[:, :1] - truth.mean()) / truth.std() * values[:, 1:]
    found = sobol_indices(list(inputs.values()), values, output)
    assert found.first[0, 0] == pytest.approx([0.75, 0], abs=1e-3)
    assert found.total[0, 0] == pytest.approx([1, 0.25], abs=1e-3)


@given(
    st.sampled_from(["random", "latin_hypercube", "sobol"]), st.integers(1, 70), st.integers(0, 9)
)
def test_designs_extend_and_depend_on_the_seed(design, count, seed):
    short, long = (unit_points(["a", "b"], design, seed, n) for n in (count, 3 * count))
    assert np.array_equal(short, long[:count])
    assert not np.isin(short, unit_points(["a", "b"], design, seed + 1, count)).any()


@pytest.mark.parametrize("design", ["latin_hypercube", "sobol"])
def test_each_replicate_is_stratified(design):
    points = unit_points(["a", "b", "c"], design, 0, 16 * REPLICATES)
    strata = np.sort((points.reshape(16, REPLICATES, 3) * 16).astype(int), axis=0)
    assert (strata == np.arange(16)[:, None, None]).all()


def indices(inputs, function, count):
    values = draw({f"x{i}": each for i, each in enumerate(inputs)}, "random", 0, count)
    return sobol_indices(inputs, values, np.column_stack([function(values), np.full(count, 3.0)]))


def test_ishigami():
    def ishigami(x):
        return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2

    found = indices([chaospy.Uniform(-np.pi, np.pi) for _ in range(3)], ishigami, 500)
    assert found.first[0, 0] == pytest.approx([0.3139, 0.4424, 0], abs=0.02)
    assert found.total[0, 0] == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.02)
    assert found.error[0] < 0.01
    assert np.isnan(found.first[:, 1]).all()  # the constant output


def test_twelve_inputs_keep_their_order():
    weights = np.arange(1.0, 13)
    inputs = [chaospy.Normal(0, 1) for _ in weights]
    found = indices(inputs, lambda x: x @ weights + 10 * x[:, 1] * x[:, 10], 300)
    variance = weights @ weights + 100
    assert found.first[0, 0] == pytest.approx(weights**2 / variance, abs=1e-6)
    assert found.total[0, 0] == pytest.approx(
        (weights**2 + 100 * np.isin(weights, (2, 11))) / variance
    )


def test_noise_is_left_to_the_fields_and_the_intervals_cover():
    inputs, generator = [chaospy.Normal(0, 1), chaospy.Normal(0, 1)], np.random.default_rng(0)
    hits = []
    for _ in range(150):
        x = generator.standard_normal((100, 3))
        found = sobol_indices(inputs, x[:, :2], x @ [[2.0], [1.0], [np.sqrt(5)]])
        shares = np.column_stack([found.first[:, 0], found.unexplained[:, 0]])
        hits.append((shares[1] <= [0.4, 0.1, 0.5]) & (shares[2] >= [0.4, 0.1, 0.5]))
    assert np.mean(hits) >= 0.92


def test_indices_do_not_come_from_tails_that_the_sample_lacks():
    generator = np.random.default_rng(0)
    x = np.column_stack([generator.normal(size=250), generator.uniform(-1, 1, 250)])
    jumps = np.linspace(-0.5, 0.5, 50)  # a snap invites high degrees
    outputs = x[:, :1] + 3 * np.sign(x[:, 1:] - jumps) + generator.normal(size=(250, 50))
    found = sobol_indices([chaospy.Normal(0, 1), chaospy.Uniform(-1, 1)], x, outputs)
    assert found.total[0, :, 0] == pytest.approx(1 / (2 + 9 * (1 - jumps**2)), abs=0.08)
