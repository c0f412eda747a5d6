"""The part of a report that lays a store over measurements."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from ensemble.analysis import quantities
from ensemble.analysis.estimates.comparison import FEWEST_TESTS, NEGLIGIBLE, Pair
from ensemble.analysis.estimates.contrasts import relative_text
from ensemble.analysis.measured_cycles import one_cycle
from ensemble.analysis.summaries.differences import is_random
from ensemble.analysis.summaries.overview import spread
from ensemble.analysis.wording import interval, number, percent
from ensemble.plots import canvas, curves
from ensemble.plots.canvas import MEASURED, MODEL
from ensemble.prose import capital, counted, listed
from ensemble.report import figures, frame
from ensemble.report.frame import Block, Grid, Picture, Section, Table, chart, picture
from uq import contrasts, cycle_metrics, intervals, lab_metrics, metrics, ragged
from uq.curves import legs
from uq.intervals import Estimate

_STRETCHES = 3
_RIVALS = 30
_CYCLES_COMPARED = 3
_OF_A_CYCLE = ("peak_stress", "loss_share", "set")


def opening(by_case: Sequence[Sequence[Pair]]) -> list[Block]:
    """The closest pair of all, since a simulation is usually meant for one measured case."""
    best = _closest(by_case)
    sentences = list(_findings(best))
    if len(by_case) > 1 or len(by_case[0]) > 1:
        sentences.insert(0, f"This is the closest pair of cases: {_names(best)}.")
    return [frame.with_findings(_picture(best), sentences), _metrics(best)]


def sections(by_case: Sequence[Sequence[Pair]]) -> list[Section]:
    best, found = _closest(by_case), []
    for first, *_ in by_case:
        if first is not best:
            blocks: list[Block] = [
                frame.with_findings(_picture(first), _findings(first)),
                _metrics(first),
                *_further(first),
            ]
            is_aside = len(by_case) > 4 or first.model is best.model
            found.append(Section(capital(_names(first)), blocks, folded=is_aside))
    rows = []
    for pairs in by_case:
        for pair in pairs[:_RIVALS]:
            outside = percent(_outside(pair)) if pair.can_judge else "–"
            rows.append([capital(_names(pair)), percent(pair.misfit), outside])
    header = ["Pair of cases", "Gap between the means", "Strains outside the scatter"]
    others: list[Block] = [Table(header, rows), *found] if len(rows) > 1 else []
    return [Section("Also compared", _further(best)), Section("Other comparisons", others)]


def _closest(by_case: Sequence[Sequence[Pair]]) -> Pair:
    return min((pairs[0] for pairs in by_case), key=lambda pair: pair.misfit)


def _subject(pair: Pair) -> str:
    return pair.model.noun or pair.model.contents.campaign.name


def _names(pair: Pair) -> str:
    model, tests = (f" at {name}" if name else "" for name in (pair.model.name, pair.tests.name))
    return f"{_subject(pair)}{model} against the tests{tests}"


def _outside(pair: Pair) -> float:
    return sum(part.stop - part.start for part in pair.stretches) / len(pair.strain)


def _findings(pair: Pair) -> Iterator[str]:
    subject, reach = capital(_subject(pair)), f"up to {percent(pair.strain[-1])} strain"
    if not np.isnan(pair.level_gap.estimate):
        yield _headline(pair)
    if not pair.can_judge:
        yield (
            f"It takes {FEWEST_TESTS} tests to know their scatter, so with {len(pair.tests.rows)} "
            "no gap can be judged."
        )
    elif not pair.stretches:
        yield f"{subject} stays within the scatter of the tests at every strain, {reach}."
    else:
        yield (
            f"{subject} differs from the tests by more than their scatter over "
            f"{percent(_outside(pair))} of the curve {reach}."
        )
        yield from _stretches(pair)
    ours, theirs = pair.scatters
    scatter = f", and the tests scatter by {percent(theirs)}" if np.isfinite(theirs) else ""
    yield f"The mean curves are {percent(pair.misfit)} apart (root mean square){scatter}."
    if pair.can_judge and len(pair.model.rows) >= FEWEST_TESTS and theirs > 0:
        verdict = ", so its bands are too narrow for these tests" if ours < theirs / 2 else ""
        yield f"{subject} scatters by {percent(ours)}{verdict}."
    if pair.model.cycles or pair.tests.cycles:
        yield _loops(pair)


def _headline(pair: Pair) -> str:
    """A few tests leave one more so much room that a much softer foam can lie within it."""
    gap = pair.level_gap
    words = ("firmer than the tests", "softer than the tests")
    text = f"In mean stress, {_subject(pair)} is {relative_text(gap, words)}"
    if not np.isfinite(gap.half_width):
        return f"{text}, from too few specimens for an interval."
    if gap.lower > 0 or gap.upper < 0:
        return f"{text}. That is more than chance, by its 95% interval."
    return f"{text}. Chance could explain that, by its 95% interval."


def _loops(pair: Pair) -> str:
    for cycle in pair.like_cycles:
        name = cycle_metrics.name("loss_share", cycle)
        both = [each.values(name) for each in (pair.model, pair.tests)]
        if all(np.isfinite(each).any() for each in both):
            ours, theirs = (percent(np.nanmean(each)) for each in both)
            return (
                f"All that is of the first loading. In cycle {cycle} {_subject(pair)} loses {ours} "
                f"of its work, and the tests lose {theirs}."
            )
    return "Only the first loadings are compared, since the two share no loop to the same strain."


def _stretches(pair: Pair) -> Iterator[str]:
    largest = sorted(pair.stretches, key=lambda part: -np.abs(pair.gap[part]).sum())[:_STRETCHES]
    for sign, word in ((1, "high"), (-1, "low")):
        parts = [part for part in largest if sign * pair.gap[part.start] > 0]
        if parts := sorted(parts, key=lambda part: part.start):
            spans = [[percent(at) for at in pair.strain[part][[0, -1]]] for part in parts]
            where = listed(f"at {a}" if a == b else f"from {a} to {b}" for a, b in spans)
            most = max(np.abs(pair.gap[part]).max() for part in parts)
            yield f"It is too {word} {where} strain, by up to {number(most, 2)} MPa."
    if (rest := len(pair.stretches) - len(largest)) > 0:
        yield f"The picture marks {counted(rest, 'smaller gap')} as well."


def _picture(pair: Pair) -> Picture:
    ax = _overlay(pair, *(next(iter(each.cycles), 1) for each in (pair.model, pair.tests)))
    half = (pair.strain[1] - pair.strain[0]) / 2
    for at, part in enumerate(pair.stretches):
        start, end = pair.strain[part][[0, -1]]
        name = None if at else "apart by more than the scatter"
        ax.axvspan(start - half, end + half, 0, 0.03, color="C3", linewidth=0, label=name)
    caption = (
        "At any one strain, each band holds one more specimen with 95% probability, if scatter is "
        f"normal. Gaps under {percent(NEGLIGIBLE)} of the typical stress are not marked."
    )
    if len(pair.model.cycles) > 1 or len(pair.tests.cycles) > 1:
        caption = f"The first cycle. {caption}"
    if pair.misfit < 0.5:
        caption += figures.show_the_plateau(ax, [pair.tests])
    return picture(curves.finish(ax, pair.tests), caption)


def _overlay(pair: Pair, model_cycle: int, test_cycle: int) -> Axes:
    """One cycle of each, since several loops with their bands would hide one another."""
    ax, tests = chart(5.8, 3.5), pair.tests
    reached, measured = one_cycle(tests, test_cycle)
    paths = curves.drawn_paths(tests, [test_cycle])[: curves.FAINT_CURVES]
    for path, flags in zip(paths, tests.read("flags"), strict=False):
        style = "--" if curves.is_outlier(flags) else "-"
        ax.plot(*path, style, color=MEASURED, linewidth=0.7, alpha=0.7)
    ax.plot([], [], color=MEASURED, linewidth=0.7, label=f"tests (n = {len(tests.rows)})")
    _band(ax, reached, measured, MEASURED, 0.12)
    strain, stress = one_cycle(pair.model, model_cycle)
    center = _band(ax, strain, pair.factor * stress, MODEL, 0.2)
    label = f"{canvas.literal(_subject(pair).removeprefix('the '))} (n = {len(pair.model.rows)})"
    ax.plot(strain, center, color=MODEL, linewidth=1.8, label=label)
    curves.keep_to(ax, [*(stress for _, stress in paths), center[strain <= 1.02 * pair.strain[-1]]])
    return ax


def _band(
    ax: Axes, strain: np.ndarray, stress: np.ndarray, colour: str, alpha: float
) -> np.ndarray:
    """Fills it, and returns its center."""
    lower, center, upper = ragged.MAKERS["pointwise_prediction"](stress, 0.95)
    for leg in legs(strain):
        ax.fill_between(strain[leg], lower[leg], upper[leg], color=colour, alpha=alpha, linewidth=0)
    return center


def _further(pair: Pair) -> list[Block]:
    """The last cycle that both ran, and the lateral strain."""
    pictures = []
    if pair.like_cycles and (last := pair.like_cycles[-1]) > 1:
        ax = curves.finish(_overlay(pair, last, last), pair.tests)
        pictures.append(picture(ax, f"Cycle {last}, the last that both ran to the same strain."))
    if pair.model.lateral_strain is not None and pair.tests.lateral_strain is not None:
        curves.lateral_lines(ax := chart(5.8, 3.5), pair.tests, MEASURED, "tests")
        curves.lateral_lines(ax, pair.model, MODEL, canvas.literal(_subject(pair)))
        curves.finish_lateral(ax, [pair.tests])
        pictures.append(picture(ax, "Each line is a specimen."))
    return [Grid(pictures)] if pictures else []


def _compared(pair: Pair) -> list[str]:
    strains = pair.tests.definition.strains
    cycles = spread(pair.like_cycles, _CYCLES_COMPARED)
    of_cycles = [cycle_metrics.name(stem, n) for n in cycles for stem in _OF_A_CYCLE]
    lateral = lab_metrics.lateral_names(strains)
    return [
        *pair.tests.user_names,
        *lab_metrics.names(strains),
        *lateral,
        *of_cycles,
        *metrics.HOLDS,
    ]


def _metrics(pair: Pair) -> Table:
    rows = []
    for name in _compared(pair):
        found, missing = quantities.quantity(name, pair.tests.case), np.empty(0)
        ours, theirs = pair.model_metrics.get(name, missing), pair.tests.values(name)
        split = pair.model.split(ours, pair.model.rows) if len(ours) else None
        ours, theirs = (found.scale * each[np.isfinite(each)] for each in (ours, theirs))
        if not (len(ours) and len(theirs)):
            continue
        model, gap = intervals.mean(ours), _gap(pair, ours, theirs)
        if split:  # the gap leaves this out, since it came from the tests' own scatter
            model = Estimate(*(found.scale * each for each in split.mean(0.95)))
        size = 100 / abs(theirs.mean()) if theirs.mean() else np.nan
        verdict = "too high" if gap.lower > 0 else "too low" if gap.upper < 0 else "no clear gap"
        if not np.isfinite(gap.upper - gap.lower):
            verdict = "too few to judge"
        cells = [interval(*intervals.mean(theirs)), interval(*model)]
        cells += [interval(size * gap.estimate, size * gap.lower, size * gap.upper, 2), verdict]
        rows.append([found.label, *cells, f"{len(theirs)} and {len(ours)}"])
    subject = capital(_subject(pair).removeprefix("the "))
    header = ["Mean of", "Tests", subject, "Difference (%)", "Verdict", "Specimens"]
    return Table(header, rows, "Brackets are 95% confidence intervals.")


def _gap(pair: Pair, ours: np.ndarray, theirs: np.ndarray) -> Estimate:
    if len(ours) == 1 and not is_random([pair.model]):
        ours = np.repeat(ours, 2)  # it has no scatter, which one value cannot show
    return contrasts.unpaired_means(ours, theirs, 0.95)
