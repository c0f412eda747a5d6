"""What a report of solves holds, and what a report of tests holds in its place."""

from collections.abc import Sequence

import xarray as xr

from ensemble.analysis.results import Results, contents_of, samples_of
from ensemble.analysis.samples import Sample
from ensemble.analysis.summaries.result_notes import result_warnings
from ensemble.campaign.campaign_warnings import campaign_warnings
from ensemble.notes import Note
from ensemble.report import details, figures
from ensemble.report.frame import Block, Section, Text

_FEWEST_FOR_A_BAND = 6  # around fewer, that of the mean is too wide to show anything


class Outline:
    """Of solves."""

    foresees = False
    """Whether the first screen says where the next specimen will fall, as a lab asks."""

    def __init__(self, results: Results) -> None:
        self.results, self.samples = results, samples_of(results)

    def warnings(self) -> list[Note]:
        contents = contents_of(self.results)
        return result_warnings(self.samples) + campaign_warnings(contents.campaign, contents.cases)

    def first_band(self, shown: Sequence[Sample]) -> xr.Dataset | None:
        is_banded = max(len(sample.rows) for sample in shown) >= _FEWEST_FOR_A_BAND
        return figures.band_or_none(self.results, "mean") if is_banded else None

    def specimens(self) -> list[Block]:
        return figures.field_pictures(self.results)

    def lateral_strain(self) -> Section:
        pictures = figures.lateral_pictures(self.results, ", at mid-height")
        return Section("Lateral strain", pictures, folded=True)

    def convergence(self) -> list[Block]:
        return figures.convergence_pictures(self.results)

    def sources(self) -> dict[str, list[Block]]:
        source = details.to_repeat(self.results)
        if not any(sample.case.snapshot_steps for sample in self.samples):
            why = "No specimen is pictured, because `loading.snapshots` is empty."
            source.append(Text(f"{why} `crushband replay` draws any one.", True))
        return {"To repeat it": source}


class OutlineOfTests(Outline):
    foresees = True

    def warnings(self) -> list[Note]:
        return result_warnings(self.samples)

    def first_band(self, shown: Sequence[Sample]) -> xr.Dataset | None:
        return figures.band_or_none(self.results, "pointwise_prediction")

    def specimens(self) -> list[Block]:
        return details.measured_specimens(self.samples)

    def lateral_strain(self) -> Section:
        return Section("Lateral strain", figures.lateral_pictures(self.results))

    def convergence(self) -> list[Block]:
        return []

    def sources(self) -> dict[str, list[Block]]:
        return {"Files and corrections": details.imports(self.samples)}


def outline_of(results: Results) -> Outline:
    return (OutlineOfTests if contents_of(results).is_measured else Outline)(results)
