"""A calibration, from stores to a campaign file and a report."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from distributed import Client

from ensemble.analysis.results import Results
from ensemble.campaign.campaign import Campaign
from ensemble.campaign.files import CampaignWarning
from ensemble.inverse.calibration import result
from ensemble.inverse.calibration.density.extension import DensityFit
from ensemble.inverse.calibration.density.grades import one_grade
from ensemble.inverse.calibration.extension import Extension
from ensemble.inverse.calibration.inference import Fitted, infer, least_solves
from ensemble.inverse.calibration.judging import fit_warnings, next_tests
from ensemble.inverse.calibration.judging.agreement import Agreement, left_out
from ensemble.inverse.calibration.judging.constants import constants
from ensemble.inverse.calibration.memory.extension import MemoryFit
from ensemble.inverse.calibration.models.model import Model
from ensemble.inverse.calibration.models.skeleton import Skeleton
from ensemble.inverse.calibration.models.well import WELLS
from ensemble.inverse.calibration.report import write_report
from ensemble.inverse.calibration.result import Calibration
from ensemble.inverse.calibration.series import Store, read_series
from ensemble.inverse.campaign_file import write_campaign
from ensemble.inverse.solves import Solves, solving
from ensemble.notes import Severity, as_notes, emit, of_severity
from ensemble.running.cluster.resources import Resources
from ensemble.threads import one_blas_thread
from uq.errors import InputError, require_choice


def calibrate(
    stores: Store | Sequence[Store],
    out: str | os.PathLike[str],
    *,
    case: int | Sequence[int] | None = None,
    well: str | bool | None = None,
    cycles: int | None = None,
    across_densities: bool = False,
    settings: Mapping[str, Any] | None = None,
    bounds: Mapping[str, Sequence[float]] | None = None,
    solves: int | None = None,
    client: Client | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    wait: float | None = None,
    progress: bool = True,
) -> Calibration:
    """Fit a campaign to replicate tests, and write `out`/campaign.toml and `out`/report.html.

    Several `stores` are fitted together as one foam. `case` chooses a case of all of them, or of
    each. It fits a skeleton, unless `well` is "tabulated" or "quartic". `cycles` fits the memory
    to that many cycles, and `across_densities` one family to all the cases. `settings` fix dotted
    keys, `bounds` give keys a range to be fitted in, and `solves` is the most finite element
    solves to spend. The rest is as for `run`. Running again resumes.
    """
    cases = [] if case is None else list(case) if isinstance(case, Sequence) else [case]
    listed = [stores] if isinstance(stores, str | os.PathLike | Results) else list(stores)
    law = "tabulated" if well is True else well or None
    model = model_of(listed, cases, law, settings or {}, bounds or {}, cycles, across_densities)
    found = execute(model, out, Resources(client, workers, scheduler, None, wait), solves, progress)
    emit(found.warnings, CampaignWarning, stacklevel=2)
    return found


def model_of(
    stores: Sequence[Store],
    cases: Sequence[int],
    well: str | None,
    settings: Mapping[str, Any],
    bounds: Mapping[str, Sequence[float | str]],
    cycles: int | None = None,
    across_densities: bool = False,
) -> Model:
    if well is None and "material.well" in settings and "material.skeleton" not in settings:
        well = "tabulated"
    if well is not None:
        require_choice("well", well, tuple(WELLS))
        if "material.skeleton" in settings or cycles is not None or across_densities:
            raise InputError(
                "well: --cycles, --across-densities and material.skeleton are for the fit of a "
                "skeleton; leave out --well, and any setting of material.well"
            )
    if cycles is not None and across_densities:
        raise InputError(
            "cycles: the memory is fitted to one grade; leave out --across-densities, and choose "
            "one with --case"
        )
    differing = "density" if across_densities else None if cycles is None else "speed"
    series, units = read_series(stores, cases, settings, differing, as_tested=well is None)
    fit_warnings.require_compression(series)
    series.sort(key=lambda each: each.sign < 0)  # the written campaign is the first's
    extensions: list[Extension] = [DensityFit(units, settings)] if across_densities else []
    if cycles is not None:
        extensions.append(MemoryFit(cycles, units, settings))
    for each in extensions:
        series = each.series(series)
    return (WELLS[well] if well else Skeleton)(series, units, settings, bounds, extensions)


def execute(
    model: Model,
    out: str | os.PathLike[str],
    resources: Resources,
    budget: int | None,
    progress: bool,
) -> Calibration:
    needed = least_solves(model)
    if budget is not None and budget < needed:
        raise InputError(f"solves: this calibration takes at least {needed}; raise it")
    with solving(out, resources, budget, progress) as solves, one_blas_thread():
        solves.reword = fit_warnings.failure_in_a_fit
        fitted = infer(model, solves)
        names = ", ".join(each.name for each in model.series)
        comment = (
            f"Calibrated to {names}; see report.html. [scatter] is how specimens differ. The rows "
            "of [uncertain.samples] are what is not known, and replace the same keys above: to "
            "fix one, use --set or delete its column."
        )
        written = Campaign.from_toml(write_campaign(_finished(fitted), solves.folder, comment))
        agreements = [_confirm(fitted, written, n, solves) for n in range(len(model.series))]
        outcomes = [each.outcome(fitted, written, solves) for each in model.extensions]
        doubt = next_tests.expected_doubt(fitted)
        is_poor = any(map(fit_warnings.is_poor, agreements))
        fits_cycles = bool(written.calibration and written.calibration.cycles)
        notes = [note for each in outcomes for note in each.notes]
        notes += as_notes(result.findings(model, agreements, fits_cycles), Severity.FINDING)
        notes += as_notes(fit_warnings.before(model.series), Severity.WARNING)
        notes += as_notes(fit_warnings.after(fitted, agreements), Severity.WARNING)
        notes += as_notes(next_tests.advice(fitted, doubt), Severity.ADVICE)
        tables = {name: table for each in outcomes for name, table in each.tables.items()}
        found = Calibration(
            solves.folder,
            written,
            constants(fitted, is_poor, [row for each in outcomes for row in each.constants]),
            result.fit_table(agreements),
            [result.left_out_bands(each) for each in agreements],
            of_severity(notes, Severity.FINDING),
            of_severity(notes, Severity.WARNING),
            of_severity(notes, Severity.ADVICE),
            {"scatter": result.scatter_table(agreements)} | tables,
        )
    sections = [section for each in outcomes for section in each.sections]
    write_report(found, fitted, agreements, doubt, solves, sections)
    return found


def _finished(fitted: Fitted) -> Campaign:
    campaign, main = fitted.campaign(), fitted.model.main
    if not any(isinstance(each, DensityFit) for each in fitted.model.extensions):
        campaign = campaign.with_settings(one_grade(main.contents.cases[main.case]))
    for each in fitted.model.extensions:
        campaign = each.finished(campaign, fitted)
    return campaign


def _confirm(fitted: Fitted, written: Campaign, number: int, solves: Solves) -> Agreement:
    series = fitted.model.series[number]
    solves.say(f"Confirming {series.name} on fresh finite element specimens")
    solved = solves.run(fitted.campaign(number) if number or fitted.model.extensions else written)
    if len(solved.rows) < 3:
        raise InputError(
            "the calibrated campaign cannot be confirmed, since its solves fail "
            f"({solved.messages[0]})"
        )
    return Agreement(series, solved, left_out(fitted, number))
