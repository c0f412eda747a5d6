"""Putting the report together: the answer first, then the pictures, and the detail folded away."""

import os
from collections.abc import Sequence

from ensemble.analysis.estimates.comparison import compare
from ensemble.analysis.pool import Pool
from ensemble.analysis.results import Results, opened_like, samples_of
from ensemble.analysis.summaries import overview, tables
from ensemble.notes import Note, Severity, as_notes
from ensemble.prose import capital
from ensemble.report import accuracy, cushion, details, figures, frame, loops, part, summary
from ensemble.report import against as comparing
from ensemble.report.frame import Block, Grid, Section, Table, Text, chart, picture
from ensemble.report.outlines import Outline, outline_of

_FIRST_WARNINGS = 2
_FEW_SPECIMENS = 16


def write_report(
    results: Results,
    path: str | os.PathLike[str],
    *,
    against: Results | str | os.PathLike[str] | None = None,
) -> None:
    """Write one HTML file that needs no network and no other file.

    `against` is a measured store. The report then opens with `results` laid over it.
    """
    samples = samples_of(results)
    outline = outline_of(results)
    notes, title = outline.warnings(), results.campaign.name
    subtitle, sections = overview.description(samples), list[Section]()
    opening = _opening(results, outline)
    if against is not None:
        tests = against if isinstance(against, Results) else opened_like(results, against)
        pairs = compare(samples, samples_of(tests))
        of_tests = (note.sentence for note in outline_of(tests).warnings())
        notes += as_notes(of_tests, Severity.WARNING, tests.campaign.name)
        sections = [*comparing.sections(pairs), Section(f"{capital(title)} alone", opening, True)]
        opening = comparing.opening(pairs)
        title += f" against {tests.campaign.name}"
        subtitle += f" They are compared with {overview.description(samples_of(tests))}"
    opening.append(_first_warnings(notes))
    sections += _sections(results, outline, notes)
    frame.write_page(path, title, subtitle, opening, sections)


def _first_warnings(notes: Sequence[Note]) -> Block:
    if len(notes) <= _FIRST_WARNINGS + 1:
        return frame.notes_block(notes)
    rest = Note(f"There are {len(notes) - _FIRST_WARNINGS} more under Warnings, below.")
    return frame.notes_block([*notes[:_FIRST_WARNINGS], rest])


def _opening(results: Results, outline: Outline) -> list[Block]:
    samples = samples_of(results)
    if not any(len(sample.rows) for sample in samples):
        return _unfinished(results)
    shown = overview.telling_cases(samples)
    some = overview.cases_shown(shown, samples)
    band, ax = outline.first_band(shown), chart(5.8, 3.5)
    caption = figures.draw_curves(results, band, shown, ax)
    curves = picture(ax, caption + figures.show_the_plateau(ax, shown) + some)
    if max(len(sample.rows) for sample in samples) < 2:
        caption = ""
    elif len(samples) == 1:
        caption = "Brackets are 95% confidence intervals."
    else:
        caption = "Means, with their 95% confidence intervals in brackets."
    caption += some.replace(".", ", and all are below.")
    table = Table(*overview.key_results(samples, shown), caption)
    return [frame.with_findings(curves, summary.findings(samples, outline.foresees)), table]


def _unfinished(results: Results) -> list[Block]:
    samples, findings = samples_of(results), ["No realization has finished."]
    failures = tables.failures(samples[0].contents)
    if not len(failures):
        return [Text(findings[0])]
    for status, alike in failures.groupby("status"):
        findings.append(
            f"{len(alike)} ended as `{status}`. The first says: {alike['message'].iloc[0]}"
        )
    figures.draw_curves(results, None, overview.telling_cases(samples), ax := chart(5.8, 3.5))
    return [frame.with_findings(picture(ax, "The curves, as far as they got."), findings)]


def _sections(results: Results, outline: Outline, notes: Sequence[Note]) -> list[Section]:
    samples = samples_of(results)
    trends = list(figures.trend_pictures(results))
    specimens = sum(len(sample.rows) for sample in samples)
    is_pooled = isinstance(samples[0].contents, Pool)
    is_cut = len(overview.telling_cases(samples)) < len(samples)
    folded: dict[str, list[Block]] = {
        "Key results of every case": [Table(*overview.key_results(samples))] if is_cut else [],
        "Curves by case": details.curves_by_case(results, outline.foresees),
        "All statistics": details.statistics(results),
        "Convergence": outline.convergence(),
        "Sensitivity": figures.sensitivity_pictures(results),
        "Warnings": details.warnings(samples, notes),
        "Definitions": details.definitions(samples),
        **outline.sources(),
    }
    return [
        Section("The part", part.section(samples)),
        Section("The drop", cushion.section(samples)),
        Section("Cycles", loops.section(samples)),
        Section("Specimens", outline.specimens()),
        Section("Raw rows", details.raw_rows(samples), folded=specimens > _FEW_SPECIMENS),
        outline.lateral_strain(),
        Section("Trends", [Grid(trends)] if trends else []),
        Section("Numerical accuracy", [] if is_pooled else accuracy.section(samples)),
        *(Section(title, blocks, folded=True) for title, blocks in folded.items()),
    ]
