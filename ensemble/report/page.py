"""Putting the report together."""

from pathlib import Path

from ensemble.analysis import tables
from ensemble.analysis.digest import digests
from ensemble.analysis.results import Results, samples_of, statistic_rows
from ensemble.campaign.plan import doubts
from ensemble.report import figures, frame, summary

_MOST_FAILURES = 200


def write_report(results: Results, path: str | Path) -> None:
    """Write one HTML file that needs no network and no other file."""
    samples = samples_of(results)
    contents, rows = samples[0].contents, statistic_rows(results, 0.95)
    statistics = ["mean", "sd", "median", "b_basis"]
    statistics[1:1] = ["controlled_mean"] * any(r["statistic"] == "controlled_mean" for r in rows)
    failures = tables.failures(contents)
    sections = {
        "Curves": figures.curve_pictures,
        "Metrics across the sweep": figures.trend_pictures,
        "Specimens": figures.field_pictures,
        "Convergence": figures.convergence_pictures,
        "Sensitivity": figures.sensitivity_pictures,
    }
    any_finished = any(len(sample.rows) for sample in samples)
    drawn = [
        frame.Section(title, list(draw(results)))
        for title, draw in sections.items()
        if any_finished
    ]
    digest = [
        frame.Section(title, [frame.Table(each.header, each.rows), frame.Bullets(each.notes)])
        for title, each in digests(results, rows, statistics)
    ]
    warnings = tables.caveats(samples) + doubts(results.campaign, contents.cases)
    listed = frame.Table(list(failures), failures.head(_MOST_FAILURES).to_numpy().tolist())
    frame.write_page(
        path,
        results.campaign.name,
        "Brackets are 95% confidence intervals.",
        [frame.Bullets(list(summary.findings(samples)), "Findings"), frame.Alert(warnings)],
        [
            *drawn,
            frame.Section("Statistics", digest, folded=True),
            frame.Section("Failures", [listed] * bool(len(failures)), folded=True),
            frame.Section("To repeat it", [frame.Code(results.campaign.to_toml())], folded=True),
        ],
    )
