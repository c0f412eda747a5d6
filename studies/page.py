"""The page that sets the paper's findings beside ours."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from matplotlib.axes import Axes

from ensemble.analysis.estimates.statistics import metric_rows
from ensemble.analysis.results import Results, samples_of
from ensemble.analysis.summaries.result_notes import result_warnings
from ensemble.analysis.wording import with_interval
from ensemble.outputs import write_text
from ensemble.plots import canvas
from studies import figures
from studies.catalogue import descriptions
from studies.findings import FINDINGS
from studies.verdicts import overall
from uq.errors import InputError

_INTRODUCTION = """# The paper's findings

The paper is Joshi, Tan, Hamel, Gaitanaros and Bouklas, *Influence of Heterogeneity on the Response
of Architected Metamaterials*, arXiv:2604.25075. `make studies` runs the bundled studies, and
`crushband findings` writes this page from their stores. Every study uses the
[default constants](model.md#constants), some of which are ours.

Each finding is split into claims that a quantity lies in a range. A claim is **reproduced** if our
95% interval lies inside the range, **not reproduced** if it lies outside, and **inconclusive**
otherwise. A finding takes the worst verdict of its claims. Differences are paired by realization.

The paper states most findings in words, so the ranges are ours: a drop is a fall of 5%, a flat
plateau has a slope under 1, and specimens agree if their force has a CV under 2%. Its slope at
ratio 64 comes from four specimens, so the ranges there are the true means and spreads that could
give its figures at 95%, the mean's with our own spread. Our interval need not hold 3.70 itself.

The paper chooses σ so that each field attains its CV, so its studies take
[`normalization = "exact"`](model.md#random-fields). The claims, the ranges, the sample sizes and
the seeds were committed before these specimens were solved, and each study was run once. A pilot
with other seeds informed them. So a verdict says that the finding holds over our ranges and with
our constants. It does not say that our curves are the paper's."""

_PLANE_STRAIN = """\
The paper is in plane strain, which extrudes every weak spot through the specimen. These squares
and cubes have the same CV, correlation length and element size. The 3D field is also
[rougher](model.md#random-fields), so the two differ by more than the extrusion."""


def write_page(folder: Path, page: Path) -> None:
    names = [name for name in descriptions() if name != "quickstart"]
    for name in names:
        if not (folder / f"{name}.zarr").exists():
            raise InputError(
                f"{name} has not been run; `crushband run {name} --out {folder / name}.zarr`"
            )
    stores = {name: Results(folder / f"{name}.zarr") for name in names}
    text = "\n\n".join(_paragraphs(stores, page.parent)) + "\n"
    write_text(page, text)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def _paragraphs(stores: dict[str, Results], folder: Path) -> Iterator[str]:
    def image(name: str, description: str, ax: Axes) -> str:
        canvas.save(ax, folder / "figures" / f"{name}.png", dpi=80)
        return f"![{description}](figures/{name}.png)"

    def study(name: str) -> Iterator[str]:
        yield image(name, descriptions()[name], figures.study_figure(name, stores[name]))
        if notes := result_warnings(samples_of(stores[name])):
            yield "\n".join(f"- {note}." for note in notes)

    judged = [
        (f"{i}. {f.title}", f.studies, list(f.claims(stores))) for i, f in enumerate(FINDINGS, 1)
    ]
    yield _INTRODUCTION
    yield _table(["finding", "verdict"], [(title, overall(claims)) for title, _, claims in judged])
    drawn = set()
    for title, names, claims in judged:
        yield f"## {title}"
        yield f"**{overall(claims).capitalize()}**, from {' and '.join(f'`{n}`' for n in names)}."
        header = ["the paper", "quantity", "range", "ours", "n", "verdict"]
        yield _table(header, [claim.cells() for claim in claims])
        for name in (name for name in names if name not in drawn):
            drawn.add(name)
            yield from study(name)
    yield "## The plateau slope against correlation length"
    yield _slopes(stores["length-ratio"], stores["structural-scale"])
    yield "## Where the drop disappears"
    yield "The paper has no such map. A specimen has a limit load if its force falls by 5%."
    yield from study("map")
    yield "## Plane strain against three dimensions"
    yield _PLANE_STRAIN
    yield _scatter(stores["plane-strain"])
    yield from study("plane-strain")
    yield "## Random fields"
    yield from study("gallery")
    yield "## The uniform material"
    yield "These are the closed forms of the paper's Appendix B, from `crushband.UniformPath`."
    yield image("bulk-moduli", "K_eff against α, β and κ, in both phases", figures.bulk_moduli())
    yield image("energies", "Energy, Gibbs energy and stress on both paths", figures.energies())
    yield "## Commands"
    header = ["command", "ℓnl", "cases", "finished", "failed"]
    yield _table(header, [_command(name, results) for name, results in stores.items()])


def _slopes(*stores: Results) -> str:
    rows = []
    for sample in (sample for results in stores for sample in samples_of(results)):
        disorder = sample.case.settings.heterogeneity
        estimates = metric_rows(sample, "plateau_slope", 0.95, ["mean", "sd"])
        labels = [f"{disorder.length_ratio:g}", f"`{disorder.normalization}`"] if disorder else []
        rows.append([*labels, len(sample.rows), *(with_interval(row, 3) for row in estimates)])
    return _table(["ℓcorr/ℓnl", "normalization", "n", "mean", "sd"], rows)


def _scatter(results: Results) -> str:
    samples, rows = samples_of(results), []
    for metric in ("plateau_force", "plateau_slope"):
        for name in ("mean", "sd"):
            cells = [next(metric_rows(each, metric, 0.95, [name])) for each in samples]
            rows.append([f"{name} of {metric}", *(with_interval(cell, 3) for cell in cells)])
    sizes = [f"{each.case.geometry.dimensions}D, n = {len(each.rows)}" for each in samples]
    return _table(["", *sizes], rows)


def _command(name: str, results: Results) -> list[object]:
    status, length = results.status(), samples_of(results)[0].case.material.nonlocal_length
    counts = len(status), status["finished"].sum(), status["failed"].sum()
    return [f"`crushband run {name}`", f"1/{1 / length:g}", *counts]
