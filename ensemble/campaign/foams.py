"""Each foam of a part, as the settings of a campaign of that foam alone.

A key of `[materials.NAME]` comes first, then the calibrated campaign that it names, and then
[material], [heterogeneity] and [scatter], which hold what the foams share.
"""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from ensemble.campaign import keys, scaling
from ensemble.campaign.attachments import SAMPLER, calibrated_foam, foam_sampler, source_of
from ensemble.campaign.campaign import Campaign, fixed, flatten, with_samples
from ensemble.campaign.sections import SCALED_KEYS, MaterialSection, SpecimenSection
from uq.errors import InputError

_OF_A_LAW = ("material.", "family.", "calibration.", "heterogeneity.", "scatter.")
_OF_A_SIZE = ("material.nonlocal_length", "material.eta", "calibration.size_is_unknown")
_CURVES = {"material.skeleton", "material.well"}


def foam_settings(settings: Campaign, name: str) -> Campaign:
    """`settings` are those of one case or specimen."""
    own, calibrated = own_keys(settings, name), calibrated_keys(settings, name)
    columns = {
        keys.ordinary(key): column
        for key, column in settings.samples.items()
        if keys.foam_of(key) == name
    }
    given = calibrated | own
    shared = {key: column for key, column in settings.samples.items() if not keys.foam_of(key)}
    changes: dict[str, Any] = {"materials": None}
    if calibrated or _CURVES & {*own, *columns}:  # what was learnt of [material] is not about it
        changes |= {"family": None, "calibration": None}
        shared = {} if settings.calibration or _CURVES & shared.keys() else shared
    if keys.CV in given:
        changes[SAMPLER] = None
    if settings.materials[name].heterogeneity and not settings.heterogeneity:
        changes["heterogeneity"] = {}
    if settings.specimen is None:
        changes["specimen"] = {}  # so that its defaults follow its own μ
    samples = {key: column for key, column in shared.items() if key not in given}
    if foam := _calibrated(settings, name):
        samples |= {key: column for key, column in foam.samples.items() if key not in own}
    samples = {key: column for key, column in samples.items() if key.startswith(_OF_A_LAW)}
    try:
        return fixed(
            with_samples(settings, samples | columns),
            changes | given,
            keep=columns.keys() | samples.keys(),
        )
    except InputError as error:
        raise InputError(in_its_keys(str(error), settings, name)) from None


def is_of_a_foam(key: str) -> bool:
    return keys.ordinary(key).startswith(_OF_A_LAW)


def own_keys(settings: Campaign, name: str) -> dict[str, Any]:
    """Those of `[materials.NAME]`, as ordinary keys."""
    given = settings.materials[name].model_dump(mode="json", exclude={"campaign"})
    return {keys.ordinary(key): value for key, value in _keys_of(given, f"materials.{name}.")}


def calibrated_keys(settings: Campaign, name: str) -> dict[str, Any]:
    """What the campaign that a foam names says of the material. It says nothing of its test."""
    if (foam := _calibrated(settings, name)) is None:
        return {}
    _require_same_units(settings, name, foam)
    tables = foam.model_dump(mode="json", exclude_none=True)
    usual = {f"material.{n}": v for n, v in MaterialSection() if n not in SCALED_KEYS["material"]}
    given = {
        key: value
        for key, value in _keys_of(tables, "")
        if key.startswith(_OF_A_LAW) and value != usual.get(key)
    }
    if foam.calibration and foam.calibration.size_is_unknown:  # its lengths are a unit cube's
        given = {k: v for k, v in given.items() if k not in _OF_A_SIZE}
    elif not foam.mesh.file:  # its correlation length must not grow with the part
        coupon = foam.specimen or SpecimenSection()
        length = scaling.nonlocal_length(foam, coupon.whole_height, coupon.solved_dimensions)
        given["material.nonlocal_length"] = length
    if foam.units and foam.units.density:
        given["units.density"] = foam.units.density
    if sampler := foam_sampler(str(settings.materials[name].campaign), foam):
        given[SAMPLER] = sampler
    return given


def shares(settings: Campaign, name: str, key: str) -> bool:
    """Whether a foam takes this key of [material], [heterogeneity] or [scatter] from there."""
    whole = keys.CV if key.startswith(f"{keys.CV}.") else key
    return whole not in calibrated_keys(settings, name) | own_keys(settings, name)


def with_its_keys(text: str, settings: Campaign, name: str) -> str:
    """Words about a foam's settings, in the keys that change that foam."""
    foam = settings.materials[name]
    tables = [t for t in keys.FOAM_TABLES if foam.campaign or getattr(foam, t) is not None]
    pattern = rf"(?<![\w.])(?:{'|'.join(['material', *tables])})\.[a-z_]+"
    return re.sub(pattern, lambda key: keys.of_foam(name, key[0]), text)


def in_its_keys(message: str, settings: Campaign, name: str) -> str:
    """An error or a warning about a foam's settings, which then names the foam."""
    reworded = with_its_keys(message, settings, name)
    return reworded if f"materials.{name}." in reworded else f"materials.{name}: {reworded}"


def _keys_of(tables: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    """A table of CVs stays whole, since it replaces a shared CV."""
    for key, value in flatten(tables, prefix):
        if keys.ordinary(key).startswith(f"{keys.CV}."):
            key = key.rpartition(".")[0]
            value = keys.value_at(tables, key.removeprefix(prefix))
        yield key, value


def _calibrated(settings: Campaign, name: str) -> Campaign | None:
    file = settings.materials[name].campaign
    return calibrated_foam(source_of(settings, file).text) if file else None


def _require_same_units(settings: Campaign, name: str, foam: Campaign) -> None:
    ours, theirs = (
        each.units and (each.units.length, each.units.stress) for each in (settings, foam)
    )
    if ours == theirs:
        return
    where = f"materials.{name}.campaign: {settings.materials[name].campaign}"
    if not theirs:
        raise InputError(f"{where} has no [units]; add this campaign's there, if it is in them")
    raise InputError(
        f'{where} is in {theirs[0]} and {theirs[1]}; set units.length = "{theirs[0]}" and '
        f'units.stress = "{theirs[1]}", and write this campaign in those'
    )
