"""Putting the report together."""

import json
from importlib import resources
from pathlib import Path

import jinja2

from ensemble.analysis import tables
from ensemble.analysis.digest import digests
from ensemble.analysis.results import Results, samples_of, statistic_rows
from ensemble.campaign.plan import doubts
from ensemble.report import figures, summary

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
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    page = environment.from_string(source).render(
        name=results.campaign.name,
        status=results.status(),
        findings=list(summary.findings(samples)),
        warnings=tables.caveats(samples) + doubts(results.campaign, contents.cases),
        sections={title: list(draw(results)) for title, draw in sections.items() if any_finished},
        has_fields=any(case.snapshot_steps for case in contents.cases),
        digests=list(digests(results, rows, statistics)),
        failures=failures.head(_MOST_FAILURES),
        failure_count=len(failures),
        campaign=results.campaign.to_toml(),
        versions=json.loads(contents.raw.attrs["versions"]),
    )
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(page, encoding="utf-8")
