"""What a reader of a store's results must be told."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from ensemble.analysis.estimates import cushion
from ensemble.analysis.estimates.limit_loads import threshold_note
from ensemble.analysis.estimates.statistics import mean_estimator
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries import specimens
from ensemble.analysis.summaries.tables import progress
from ensemble.analysis.wording import interval, percent, with_unit
from ensemble.campaign.keys import CV, of_foam
from ensemble.notes import Note, Severity, as_notes
from ensemble.prose import listed
from ensemble.store.reading.reader import Contents
from fem.material.constants import FIELD_PARAMETERS
from fem.nonlinear.settings import STATES
from uq.intervals import Estimate

_CV_SHORTFALL = 0.2
_CASES_NAMED = 12
_MUCH_VISCOUS = 0.05
_MUCH_UNTESTED = 0.1
_TESTS = {
    "compression": "a compression test",
    "tension": "a tension test",
    "multiaxial_compression": "a biaxial or hydrostatic compression test",
}


def progress_notes(contents: Contents) -> list[str]:
    notes = []
    if contents.is_measured:
        return specimens.notes(contents, "flags") + ([contents.lacks] if contents.lacks else [])
    totals = progress(contents)[["finished", "failed", "pending"]].sum()
    if totals["failed"]:
        notes.append(
            f"{totals['failed']} of {totals['failed'] + totals['finished']} realizations failed "
            "and are left out of the estimates; `crushband status` says why"
        )
    if contents.campaign.sampling.chosen is not None:
        notes.append(
            "its specimens were chosen (sampling.chosen), as by `crushband tail`, and are no "
            "random sample, so these statistics are not the foam's"
        )
    if contents.older_physics:
        notes.append(contents.older_physics)
    if totals["pending"]:
        notes.append(f"{totals['pending']} realizations are still to be solved")
    return notes


def result_warnings(samples: Sequence[Sample], of_the_drop: bool = True) -> list[Note]:
    """Why the statistics may mislead, with or without what concerns [impact]."""
    notes, by_kind = progress_notes(samples[0].contents), defaultdict(list)
    for sample in samples:
        if len(sample.rows) and sample.variables:
            where = f"Case {sample.number} ({sample.name}): " if len(samples) > 1 else ""
            of_drop = _drop_warnings(sample) if of_the_drop else ()
            for kind, note in [*_case_warnings(sample), *of_drop]:
                by_kind[kind].append((str(sample.number), where + note))
    for (_, first), *others in by_kind.values():
        if len(others) < 2:
            notes += [first, *(note for _, note in others)]
        else:
            rest = f"cases {listed(number for number, _ in others)}"
            if len(others) > _CASES_NAMED:
                rest = f"{len(others)} more cases"
            notes.append(f"{first}. Likewise in {rest}")
    return as_notes(notes, Severity.WARNING)


def _case_warnings(sample: Sample) -> Iterator[tuple[str, str]]:
    campaign = sample.contents.campaign
    yield from _solver_warnings(sample)
    if note := threshold_note(sample):
        yield "threshold", note
    yield from _viscosity_warnings(sample)
    yield from _turning_warnings(sample)
    if (found := untested(sample)) and found.is_large:
        yield "untested", found.sentence
    yield from _disorder_warnings(sample)
    if (precision := campaign.precision) and sample.rows.size:
        from ensemble.analysis.estimates.precision import achieved, target_name  # slow to import

        width = achieved(sample, precision)[0].half_width
        if not width <= precision.half_width:
            known = f"{target_name(precision)} is known to ±{width:.3g}"
            short = f"short of the ±{precision.half_width:g} asked for"
            yield "precision", f"{known}, {short}; raise realizations"


def _disorder_warnings(sample: Sample) -> Iterator[tuple[str, str]]:
    """Where the specimens' fields vary much less, or more, than was asked."""
    inputs = sample.inputs
    for place, foam in enumerate(sample.case.each_foam):
        disorder, key = foam.settings.heterogeneity, of_foam(foam.foam, CV) if foam.foam else CV
        if not (disorder and disorder.cvs) or any(k.startswith(CV) for k in foam.settings.samples):
            continue
        drawn = (inputs.get(f"{key}.{n}", inputs.get(key, cv)) for n, cv in disorder.cvs.items())
        asked = np.mean([np.mean(each) for each in drawn])
        stored = sample.read("foam_cv")[:, place] if foam.foam else sample.read("realized_cv")
        realized = stored[:, [FIELD_PARAMETERS.index(name) for name in disorder.cvs]].mean()
        if abs(realized - asked) > _CV_SHORTFALL * asked + 1e-12:
            gap = f"averages {100 * realized:.3g}% where {100 * asked:.3g}% was asked for"
            where, fix = (
                f" in {foam.foam}" * bool(foam.foam),
                'normalization = "exact" removes the gap',
            )
            yield f"disorder{where}", f"the specimens' own CV{where} {gap}; {fix}"


def _turning_warnings(sample: Sample) -> Iterator[tuple[str, str]]:
    """A curve that the path turns first does not tell the travel at max_force."""
    at_the_end = sample.values("peak_travel") >= abs(sample.case.path[0]) * (1 - 1e-6)
    if count := int(at_the_end.sum()):
        yield (
            "turning",
            f"{count} of {len(sample.rows)} specimens turn at the path's end, short of "
            f"loading.max_force, so peak_travel is only a lower bound; {_go_deeper(sample)}",
        )


def _go_deeper(sample: Sample) -> str:
    key = "loading.path" if sample.case.settings.loading.path else "loading.strain"
    return f"raise {key}, and run to a new store"


def _viscosity_warnings(sample: Sample) -> Iterator[tuple[str, str]]:
    shares = sample.read("viscous_share")
    if count := int(np.sum(shares > _MUCH_VISCOUS)):
        yield (
            "viscosity",
            f"the shear viscosity took more than {percent(_MUCH_VISCOUS)} of the work in {count} "
            f"of {len(shares)} specimens, and up to {percent(float(np.nanmax(shares)))}. It only "
            "steadies the solve, and is no property of the foam; `crushband accuracy` shows how "
            "the results change with a lower material.shear_viscosity",
        )


def _solver_warnings(sample: Sample) -> Iterator[tuple[str, str]]:
    """Each kind once. Those that differ only in their numbers are of one kind."""
    by_kind = defaultdict(list)
    for message in sample.read("message"):
        for text in filter(None, re.split("; (?=from displacement)", str(message))):
            by_kind[re.sub(r"[-+]?\d[\d.e+-]*", "", text)].append(text)
    for kind, alike in by_kind.items():
        yield kind, f"{len(alike)} of {len(sample.rows)} finished with a warning: {alike[0]}"


def _drop_warnings(sample: Sample) -> Iterator[tuple[str, str]]:
    if not sample.definition.drop:
        return
    counted = sample.with_partial_curves
    if partial := len(counted.rows) - len(sample.rows):
        yield "partial", f"the drop's metrics also count {partial} failed, as far as they got"
    if count := int(np.nansum(counted.values("bottoms_out"))):
        end = percent(sample.loading[0][-1])
        why = f"since the curve ends by {end} strain, before the mass stops"
        fix = f"take a thicker or firmer pad, or {_go_deeper(sample)}"
        if sample.own_travel is not None:
            why, fix = "since the curve turns before the mass stops", "raise loading.max_force"
        yield "bottoming", f"{count} of {len(counted.rows)} bottom out, {why}; {fix}"
    for drop in cushion.own_drops([sample]):
        if (notes := cushion.speed_notes(drop))[1]:
            yield "speed", " ".join(notes).rstrip(".")


def band_notes(band: xr.Dataset) -> Iterator[Note]:
    for case in band["case"].values:
        one = band.sel(case=case)
        if one["note"].item():
            yield Note(one["note"].item(), subject=f"Case {case}")
        elif "outlier" in one:
            outliers = ", ".join(map(str, one["realization"].values[one["outlier"].values]))
            text = f"typical {one['typical'].item()}, outliers {outliers or 'none'}"
            yield Note(text, subject=f"Case {case}")


class Untested(NamedTuple):
    """How much of a calibrated part's energy lies in states that no test covered."""

    sample: Sample
    share: Estimate
    specimens: int
    chief_state: str

    @property
    def is_large(self) -> bool:
        return self.share.estimate > _MUCH_UNTESTED

    @property
    def sentence(self) -> str:
        mean, low, high = np.clip(100 * np.array(self.share), 0, 100).round(1)
        share = interval(mean, low, high, 2) if self.specimens > 1 else f"{mean:.2g}"
        share = with_unit(share, "%")
        text = f"states that no test covered hold {share} of the energy (n = {self.specimens})"
        if not self.is_large:
            return text
        return (
            f"{text}, mostly {self.chief_state.replace('_', ' ')}. The material is a guess there, "
            f"and no interval includes that error; calibrate with {_TESTS[self.chief_state]} too"
        )


def untested(sample: Sample) -> Untested | None:
    """None unless the campaign was calibrated, and its store kept the energy by state."""
    if not (len(sample.rows) and "energy_shares" in sample.variables):
        return None
    tests = [each for foam in sample.case.each_foam if (each := foam.settings.calibration)]
    if not tests:
        return None
    # The energy is kept for the whole part, so a state is tested only if it was in each foam.
    is_tested = np.all([np.isin(STATES, each.states) for each in tests], axis=0)
    shares = sample.read("energy_shares") * ~is_tested
    totals = shares.sum(axis=1)
    if not (known := np.isfinite(totals)).any():
        return None
    share = mean_estimator(sample, sample.rows, totals)(totals[known], 0.95)
    return Untested(sample, share, int(known.sum()), STATES[shares[known].sum(axis=0).argmax()])


def little_untested(samples: Sequence[Sample]) -> list[Note]:
    """The largest share of any case, if it is small. A large one is a warning."""
    found = [each for each in map(untested, samples) if each]
    if not found or (most := max(found, key=lambda each: each.share.estimate)).is_large:
        return []
    if most.specimens > 1 and not most.share.upper < 1:  # an interval up to 100% tells nothing
        return []
    where = f" in case {most.sample.number}, and no more in others" if len(found) > 1 else ""
    return [Note(most.sentence + where)]
