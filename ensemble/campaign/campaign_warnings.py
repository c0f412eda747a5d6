"""Warnings of what can run, but may not give what was meant."""

import math
from collections.abc import Iterator

import numpy as np

from ensemble.campaign import foams, resolution
from ensemble.campaign.campaign import DEFAULTS, Campaign
from ensemble.campaign.case import Case
from ensemble.campaign.checks import USE_A_TOOL, outline
from ensemble.campaign.density import density_warnings
from ensemble.campaign.idle_keys import idle_key_warnings
from ensemble.campaign.resolution import can_localize as can_localize
from ensemble.notes import Note, Severity, as_notes
from ensemble.prose import listed, shortlist
from fem.material.constants import Material, Pairs
from fem.material.energy import Energy
from fem.material.skeleton import plateau_stress

_TELLING_STRAIN = 0.4  # within a foam's plateau
_OF_THE_SOLVE = ("nonlocal_length", "shear_viscosity", "stress_scale", "strain_scale")


def campaign_warnings(campaign: Campaign, cases: list[Case]) -> list[Note]:
    texts = [text for case in cases for text in _case_warnings(case)]
    texts += density_warnings(campaign)
    texts += idle_key_warnings(campaign, cases)
    texts += resolution.size_sweep_warnings(campaign, cases)
    for name in dict.fromkeys(name for case in cases for name in case.geometry.fields):
        if f"material.{name}" in {*campaign.sweep, *campaign.uncertain, *campaign.samples}:
            texts.append(f"the mesh file replaces material.{name}, which the campaign varies")
    for key in campaign.samples:
        if key in campaign.sweep or key in campaign.uncertain:
            texts.append(f"uncertain.samples.{key} has no effect, since that key is varied too")
    every = [foam.settings for case in cases for foam in case.each_foam]
    is_random = (
        campaign.uncertain
        or campaign.samples
        or any(each.heterogeneity or each.scatter or each.samples for each in every)
    )
    if campaign.realizations > 1 and not is_random:
        texts.append(
            "nothing is random, so all realizations will be alike: add [heterogeneity] or "
            "[uncertain], or set realizations = 1"
        )
    if campaign.sampling.chosen:
        texts.append(
            "sampling.chosen picks the specimens, so plain statistics of this store are not those "
            "of the foam unless they were picked at random"
        )
    return as_notes(dict.fromkeys(texts), Severity.WARNING)


def _case_warnings(case: Case) -> Iterator[str]:
    settings, specimen = case.settings, case.settings.specimen
    yield from _file_notes(case)
    for foam in case.each_foam:
        for text in _foam_warnings(foam):
            yield foams.in_its_keys(text, settings, foam.foam) if foam.foam else text
    yield from _borrowed_law_warnings(case)
    yield from resolution.contact_warnings(case)
    if case.has_free_sides and settings.mesh.file:
        flat = outline(case.geometry)
        if (share := min(flat.top, flat.bottom) / case.geometry.footprint) < 0.5:
            yield (
                f"a platen touches only {share:.0%} of the outline of {settings.mesh.file}: if "
                "that face is meant to be flat, put all its points at one height, and if it is "
                f"curved, {USE_A_TOOL.format('plate')}"
            )
    if case.speed is None and case.needs_a_clock:
        yield "loading.speed is not set, so the platen moves one unit of length a second: set it"
    if case.geometry.dimensions == 3:
        return
    if not (specimen and specimen.depth):
        if case.units:
            yield (
                f"forces are those of a slice 1 {case.units.length} thick: set specimen.depth to "
                "the specimen's thickness, with specimen.dimensions = 2"
            )
    elif not (specimen.dimensions or settings.mesh.file):
        yield (
            "the specimen has a depth, but is solved in 2D, in plane strain, which is stiffer: set "
            "specimen.dimensions = 3 for a solid, or 2 to say that this is meant"
        )


def _file_notes(case: Case) -> Iterator[str]:
    settings, geometry = case.settings, case.geometry
    notes = list(geometry.notes)
    held = case.support.surface if case.has_tool else None
    if unused := [name for name in geometry.surfaces if name != held]:
        notes.append(
            f"its named surfaces are not used ({shortlist(unused)})"
            + (
                ""
                if held
                else ': with loading.kind = "tool", support.surface bonds the part on one'
            )
        )
    if notes:
        yield f"{settings.mesh.file}: {'; '.join(notes)}"
    if settings.tool and case.tool_surface and case.tool_surface.notes:
        yield f"{settings.tool.file}: {'; '.join(case.tool_surface.notes)}"
    if case.pose:
        yield from case.pose.notes


def _borrowed_law_warnings(case: Case) -> Iterator[str]:
    settings = case.settings
    shared = [
        key
        for name, value in settings.material.model_dump(mode="json", exclude_none=True).items()
        if value != DEFAULTS.get(key := f"material.{name}") and name not in _OF_THE_SOLVE
    ]
    for name in case.foams:
        taken = [key for key in shared if foams.shares(settings, name, key)]
        if taken and settings.materials[name].campaign:
            yield (
                f"materials.{name} takes {listed(taken)} from [material], and was calibrated "
                "without: move what is meant for another foam into that foam's own table"
            )


def _foam_warnings(case: Case) -> Iterator[str]:
    settings, material = case.settings, case.material
    if case.has_free_sides or case.has_tool:
        yield from _bulge_warnings(case)
    if material.skeleton:
        yield from _skeleton_warnings(case, material.skeleton)
    yield from resolution.foam_warnings(case)
    early_slopes = [slope for y, slope in material.well or () if y <= _TELLING_STRAIN]
    if (slack := max(early_slopes, default=0) / (2 * material.c)) > 0.05:
        enough = 100 * max(early_slopes) / settings.material.stress_scale
        yield (
            f"material.c is soft beside material.well, and adds a strain of {slack:.2g} to it: "
            f"check that the table is in the same unit as material.mu, or set "
            f"material.c = {enough:.2g}"
        )
    if settings.calibration:
        yield from settings.calibration.warnings(
            settings.loading.kind, case.path, case.thickness, case.speed
        )
    if case.foam:
        yield from density_warnings(settings)


def _skeleton_warnings(case: Case, skeleton: Pairs) -> Iterator[str]:
    material = case.material
    if "mu" in case.geometry.fields and case.settings.material.mu is None:
        yield (
            f"the mesh file's mu scales material.skeleton, which holds as written where mu is at "
            f"its mean, {case.geometry.mean_of('mu'):.4g}: material.stress_scale moves that level"
        )
    rubber = Energy(Material(mu=material.mu, kappa=0, alpha=0)).confined(1 - _TELLING_STRAIN)[1]
    if -rubber > plateau_stress(skeleton):
        yield (
            f"material.mu = {material.mu:.3g} carries more than material.skeleton does, so this is "
            "mostly rubber: remove material.mu and the other moduli to have the skeleton alone"
        )
    last = skeleton[-1][0]
    if not case.settings.calibration and max(case.path) / case.thickness > 1.05 * last:
        yield (
            f"material.skeleton ends at a strain of {last:.3g}, and loading.path goes further: "
            "there it runs on straight, where a real foam densifies. Add pairs up to "
            f"{max(case.path) / case.thickness:.2g}, or end the path sooner"
        )
    if min(case.path) < 0 and skeleton[0][0] == 0:
        yield (
            "loading.path pulls, and material.skeleton has no tension, so it keeps its first "
            "slope there: add negative pairs from a tension test"
        )


def _bulge_warnings(case: Case) -> Iterator[str]:
    strain = min(max(case.path) / case.thickness, _TELLING_STRAIN)
    if strain > 0 and not case.material.skeleton and _crushed_share(case, strain) < 0.5:
        is_a_box = not case.settings.mesh.file or outline(case.geometry).is_box
        may_confine = is_a_box and case.has_free_sides and min(case.path) >= 0
        yield (
            f"with free sides this specimen will bulge like rubber, and not crush: at a strain of "
            f"{strain:.2g}, most of the compression goes into spreading. Give a foam that "
            "keeps its width a material.skeleton"
            + (', or set loading.kind = "confined_compression"' if may_confine else "")
        )


def _crushed_share(case: Case, strain: float) -> float:
    """Roughly, the volume that is lost at this strain, over the strain."""
    from fem.material.uniform import UniformPath

    mu, sideways = case.material.mu, case.geometry.dimensions - 1
    j = np.linspace(1, 1 - strain, 200)
    load = UniformPath(case.material, "confined").pressure(j)
    # Free of sideways stress, a uniform block with volume ratio J has spread by this stretch.
    spread = np.sqrt(np.maximum(j * (load / mu + j), 1e-12))
    reached = np.maximum.accumulate(1 - j / spread**sideways)
    share = float(np.interp(strain, reached, 1 - j)) / strain
    if case.settings.loading.platens == "frictionless" and not case.has_tool:
        return share
    # A thin bonded strip is in uniaxial strain but for a layer at each edge.
    width = np.delete(np.ptp(case.geometry.points, axis=0), 1).min()
    layers = width / case.height * math.sqrt(3 * mu * strain / max(load.max(), 1e-12 * mu))
    return share + (1 - share) * (1 - math.tanh(layers) / layers)
