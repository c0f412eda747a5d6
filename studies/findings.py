"""The paper's findings as claims about the bundled studies.

The paper gives most of them in words, so the ranges are ours. A drop is the 5% fall that defines a
limit load. A flat plateau has a slope under 1, against an initial stiffness of 35. Specimens agree
if their force has a CV under 2%.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from ensemble.analysis.results import Results
from ensemble.analysis.samples import Sample
from studies import patterns
from studies.verdicts import Claim, case, change, exactly, mean_of, statistic

Stores = Mapping[str, Results]

_DROP, _FLAT, _AGREE = 0.05, 1.0, 0.02
_ALL = ["mu", "kappa", "alpha", "beta"]


def baseline(stores: Stores) -> Iterator[Claim]:
    for name, grading in (("uniform", 1.0), ("graded", 0.9)):
        sample = case(stores["baseline"], kappa=grading)
        drop, bands = sample.values("load_drop")[0], patterns.pieces(sample, 2)[0]
        yield Claim(f"A {name} specimen drops", "load_drop", exactly(drop), above=_DROP)
        yield Claim("It forms one band", "dense regions at δ = 0.4", exactly(bands), 0, 2)
    height = sample.case.geometry.points[patterns.dense(sample, 1)[0], 1].mean()
    yield Claim(
        "The graded band starts at the top", "its height at δ = 0.325", exactly(height), 0.75
    )


def disorder(stores: Stores) -> Iterator[Claim]:
    def pair(parameters: list[str]) -> tuple[Sample, Sample]:
        strong, faint = (
            case(stores["disorder"], parameters=parameters, cv=cv) for cv in (0.1, 1e-4)
        )
        return strong, faint

    for name, parameters in (("β", ["beta"]), ("all four", _ALL)):
        drop = statistic(pair(parameters)[0], "load_drop")
        yield Claim(f"Disorder in {name} removes the drop", "load_drop, CV 10%", drop, below=_DROP)
    softening = change(*pair(["alpha"]), "load_drop")
    yield Claim("Disorder in α makes it smaller", "load_drop, CV 10% − 0.01%", softening, below=0)
    smoothing = _paired(_steepest_fall, *pair(["alpha"]))
    yield Claim(
        "and smooths its onset", "steepest fall of a step, CV 10% − 0.01%", smoothing, below=0
    )
    for name, parameters in (("κ", ["kappa"]), ("μ", ["mu"])):
        drop = statistic(pair(parameters)[0], "load_drop")
        yield Claim(f"Disorder in {name} keeps it", "load_drop, CV 10%", drop, above=_DROP)
        shift = change(*pair(parameters), "limit_displacement")
        yield Claim("and brings it earlier", "limit_displacement, CV 10% − 0.01%", shift, below=0)
    scatter = statistic(case(stores["patterns"]), "plateau_force", "cv")
    yield Claim("Unlike patterns give like curves", "CV of plateau_force", scatter, below=_AGREE)


def length_ratio(stores: Stores) -> Iterator[Claim]:
    one, four, sixteen = (case(stores["length-ratio"], length_ratio=r) for r in (1, 4, 16))
    slope = statistic(one, "plateau_slope")
    yield Claim("The plateau is nearly flat at ratio 1", "plateau_slope", slope, -_FLAT, _FLAT)
    for ratio, sample in ((4, four), (16, sixteen)):
        rise = change(sample, one, "plateau_slope")
        yield Claim(f"It is steeper at {ratio}", f"plateau_slope, ratio {ratio} − 1", rise, above=0)
    coarsening = _paired(patterns.interface, sixteen, one)
    yield Claim("The pattern coarsens", "share of edges on a front, 16 − 1", coarsening, below=0)


def extremes(stores: Stores) -> Iterator[Claim]:
    fine, coarse = (
        case(stores["length-ratio"], length_ratio=0.125),
        case(stores["structural-scale"], normalization="exact"),
    )
    slope, scatter = statistic(fine, "plateau_slope"), statistic(fine, "plateau_force", "cv")
    yield Claim("The plateau is flat at ratio 1/8", "plateau_slope", slope, -_FLAT, _FLAT)
    yield Claim("Specimens agree there", "CV of plateau_force", scatter, below=_AGREE)
    # The paper's figures come from 4 specimens. The ranges are the truths that could give them.
    mean, sd = (statistic(coarse, "plateau_slope", name) for name in ("mean", "sd"))
    margin = stats.norm.ppf(0.975) * sd[0].estimate / np.sqrt(4)
    text = "At ratio 64, four specimens have a mean slope of 3.70"
    yield Claim(text, "mean plateau_slope", mean, 3.70 - margin, 3.70 + margin)
    low, high = 1.39 * np.sqrt(3 / stats.chi2.ppf([0.975, 0.025], 3))
    yield Claim("and an sd of 1.39", "sd of plateau_slope", sd, low, high)


def strong_disorder(stores: Stores) -> Iterator[Claim]:
    usual = case(stores["strong-disorder"], cv=0.1)
    for cv in (0.2, 0.5):
        sample = case(stores["strong-disorder"], cv=cv)
        stiffness, onset = (change(sample, usual, m) for m in ("initial_stiffness", "onset_load"))
        yield Claim(f"CV {cv:.0%} is softer", "initial_stiffness, less CV 10%", stiffness, below=0)
        yield Claim("Its plateau starts earlier", "onset_load, less CV 10%", onset, below=0)
        yield Claim("and is tilted", "plateau_slope", statistic(sample, "plateau_slope"), _FLAT)


def cycles(stores: Stores) -> Iterator[Claim]:
    faint, strong = (case(stores["cycles"], cv=cv) for cv in (0.01, 0.1))
    for name, sample in (("1%", faint), ("10%", strong)):
        yield Claim(f"CV {name} has hysteresis", "hysteresis", statistic(sample, "hysteresis"), 0)
    yield Claim("CV 1% has a drop", "load_drop", statistic(faint, "load_drop"), above=_DROP)
    yield Claim("CV 10% has none", "load_drop", statistic(strong, "load_drop"), below=_DROP)
    finer = _paired(patterns.interface, strong, faint)
    yield Claim("Bands give way to a network", "share of edges on a front, 10% − 1%", finer, 0)


def indentation(stores: Stores) -> Iterator[Claim]:
    def one(radius: float, cv: float) -> Sample:
        return case(stores["indentation"], contact="third_medium", radius=radius, cv=cv)

    for radius in (0.1, 0.2):
        faint, strong = one(radius, 0.01), one(radius, 0.1)
        scatter, drop = statistic(faint, "force_at_3R", "cv"), statistic(strong, "largest_drop")
        yield Claim(
            f"R = {radius}: specimens agree at 1%", "CV of force_at_3R", scatter, below=_AGREE
        )
        wider = _paired(_scatter, strong, faint)
        yield Claim("They spread more at 10%", "rms distance from the mean, 10% − 1%", wider, 0)
        yield Claim("without abrupt drops", "largest_drop, CV 10%", drop, below=_DROP)
    wider = _paired(_scatter, one(0.2, 0.1), one(0.1, 0.1))
    yield Claim("The larger R spreads more", "rms distance from the mean, R 0.2 − 0.1", wider, 0)
    cycle = case(stores["indentation-cycle"], contact="third_medium")
    deepest = int(np.argmax(cycle.case.stations[cycle.case.snapshot_steps]))
    regions = mean_of(patterns.pieces(cycle, deepest))
    yield Claim("The dense zone is not one compact cap", "dense regions at 3R", regions, above=1)
    rigid = case(stores["indentation-cycle"], contact="rigid")
    for text, sample in (
        ("A cycle recovers fully", cycle),
        ("It does by rigid contact too", rigid),
    ):
        left = mean_of(np.abs(sample.read("deformation")[:, -1]).max(axis=(1, 2)))
        yield Claim(text, "largest displacement left", left, below=0.005)
    yield Claim("It has hysteresis", "hysteresis", statistic(cycle, "hysteresis"), above=0)


def _steepest_fall(sample: Sample) -> np.ndarray:
    before_plateau = sample.case.stations <= 0.4 * sample.case.geometry.height
    return -np.diff(sample.force[:, before_plateau]).min(axis=1)


def _scatter(sample: Sample) -> np.ndarray:
    return np.sqrt(((sample.force - sample.force.mean(axis=0)) ** 2).mean(axis=1))


def _paired(measure: Callable[[Sample], np.ndarray], first: Sample, second: Sample) -> tuple:
    _, ours, theirs = np.intersect1d(first.rows, second.rows, return_indices=True)
    return mean_of(measure(first)[ours] - measure(second)[theirs])


class Finding(NamedTuple):
    title: str
    studies: tuple[str, ...]
    claims: Callable[[Stores], Iterator[Claim]]


FINDINGS = (
    Finding("Uniform and graded specimens drop and form one band", ("baseline",), baseline),
    Finding("Disorder in β removes the drop", ("disorder", "patterns"), disorder),
    Finding("Longer correlation steepens the plateau", ("length-ratio",), length_ratio),
    Finding("The extremes of correlation length", ("length-ratio", "structural-scale"), extremes),
    Finding(
        "Strong disorder softens and tilts the response", ("strong-disorder",), strong_disorder
    ),
    Finding("Cycles show hysteresis", ("cycles",), cycles),
    Finding(
        "Indentation is smooth, and recovers", ("indentation", "indentation-cycle"), indentation
    ),
)
