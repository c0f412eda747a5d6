"""The other files that a campaign names: users' functions, and calibrated foams.

Their text is read once, on the driver, and then travels with the campaign to the workers and into
the store. So nothing later needs the files.
"""

import ast
import json
import os
import posixpath
import tomllib
from collections.abc import Callable, Iterator
from functools import lru_cache
from importlib.util import decode_source
from pathlib import Path
from typing import Any

import tomli_w

from ensemble.campaign import keys
from ensemble.campaign.campaign import Campaign, as_tables, attached, beside, flatten
from ensemble.campaign.files import read_toml
from ensemble.campaign.own_code import OwnFunction, Source, file_of
from ensemble.campaign.sources import sha256
from uq.errors import InputError

SAMPLER = "heterogeneity.sampler"
_OF_A_FOAM = ("specimen", "material", "family", "heterogeneity", "scatter", "uncertain")
_MESHES = ("mesh.file", "tool.file")


def with_files(campaign: Campaign, may_read: bool = True) -> Campaign:
    """The campaign with the text of every file that it names, and of no other."""
    texts: dict[str, Source] = {}

    def take(key: str, file: str, read: Callable[[Path], str]) -> None:
        try:
            known = texts.get(file) or campaign.attachments.sources.get(file)
            if not (known or may_read):
                raise KeyError(file)
            texts[file] = known or Source(read(beside(campaign, file)))
        except InputError as error:
            raise InputError(f"{key}: {error}") from None

    for key, value in named_values(campaign):
        if is_function(key):
            take(key, file_of(value), _read_code)
        elif is_foam_file(key):
            take(key, value, _read_foam)
            if sampler := foam_sampler(value, calibrated_foam(texts[value].text)):
                take(key, file_of(sampler), _read_code)
    return attached(campaign, sources=texts) if texts or campaign.attachments.sources else campaign


def require_attached(campaign: Campaign) -> None:
    """Raise KeyError unless it has every file's text, so that a store cannot have a file read."""
    with_files(campaign, may_read=False)


def named_values(campaign: Campaign) -> Iterator[tuple[str, Any]]:
    """Each key with its value, and a swept one with each of its values."""
    tables = {"metrics", "materials", "heterogeneity"}
    yield from flatten(campaign.model_dump(include=tables, exclude_none=True))
    yield from ((key, value) for key, values in campaign.sweep.items() for value in values)


def is_function(key: str) -> bool:
    return key.startswith("metrics.") or keys.ordinary(key) == SAMPLER


def is_foam_file(key: str) -> bool:
    return keys.ordinary(key) == "material.campaign"


def own_function(campaign: Campaign, key: str, reference: str) -> OwnFunction:
    return OwnFunction(key, reference, source_of(campaign, file_of(reference)))


def source_of(campaign: Campaign, file: str) -> Source:
    """As attached, or else from disk. A stored campaign has every file attached."""
    return campaign.attachments.sources.get(file) or with_files(campaign).attachments.sources[file]


def own_metrics(campaign: Campaign) -> dict[str, OwnFunction]:
    return {n: own_function(campaign, f"metrics.{n}", ref) for n, ref in campaign.metrics.items()}


def metric_functions(campaign: Campaign) -> dict[str, Callable[..., Any]]:
    """The functions of [metrics]. This runs their files."""
    return {name: function.load() for name, function in own_metrics(campaign).items()}


@lru_cache(maxsize=64)
def calibrated_foam(text: str) -> Campaign:
    return Campaign(**tomllib.loads(text))


def foam_sampler(file: str, foam: Campaign) -> str | None:
    """The sampler that a foam's file names, as seen from the campaign that names that file."""
    if not (foam.heterogeneity and (sampler := foam.heterogeneity.sampler)):
        return None
    return posixpath.join(posixpath.dirname(file.replace("\\", "/")), sampler)


def contents_by_value(campaign: Campaign) -> dict[tuple[str, str], str]:
    """For each sampler and foam file, by its key and name, a hash of what it does to a specimen."""

    def of_function(reference: str) -> str:
        return own_function(campaign, "", reference).fingerprint

    def of_foam(file: str) -> str:
        foam = calibrated_foam(source_of(campaign, file).text)
        tables = {name: table for name, table in as_tables(foam).items() if name in _OF_A_FOAM}
        sampler = foam_sampler(file, foam)
        return sha256(json.dumps([tables, sampler and of_function(sampler)], sort_keys=True))

    return {
        (key, value): of_foam(value) if is_foam_file(key) else of_function(value)
        for key, value in named_values(campaign)
        if is_foam_file(key) or keys.ordinary(key) == SAMPLER
    }


def relocated(campaign: Campaign, folder: Path) -> Campaign:
    """The campaign with its paths as a file in `folder` must write them."""

    def moved(key: str, value: Any) -> Any:
        if is_function(key) and not value.startswith("<"):
            return f"{moved(_MESHES[0], file_of(value))}:{value.rpartition(':')[2]}"
        if not (key in _MESHES or is_foam_file(key)):
            return value
        path = beside(campaign, value).resolve()
        try:
            return Path(os.path.relpath(path, folder.resolve())).as_posix()
        except ValueError:  # on another drive
            return path.as_posix()

    given = dict(flatten(as_tables(campaign)))
    changes = {k: new for k, old in given.items() if (new := moved(k, old)) is not old}
    changes |= {f"sweep.{k}": [moved(k, v) for v in each] for k, each in campaign.sweep.items()}
    return campaign.with_settings(changes)


def _read_code(path: Path) -> str:
    if path.name.startswith("<python "):
        raise InputError(
            "was a Python function when this campaign was saved; put it in a file, and name that"
        )
    try:
        text = decode_source(path.read_bytes())
        ast.parse(text)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}); paths start at the campaign file"
        ) from None
    except SyntaxError as error:
        place = f"line {error.lineno}: " if error.lineno else ""
        raise InputError(f"{path} is not Python ({place}{error.msg}); mend it") from None
    except ValueError:
        raise InputError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    return text


def _read_foam(path: Path) -> str:
    text = tomli_w.dumps(read_toml(path / "campaign.toml" if path.is_dir() else path))
    if not text:
        raise InputError(f"{path} has no settings; name the file that `crushband calibrate` wrote")
    try:
        foam = calibrated_foam(text)
    except InputError as error:
        raise InputError(f"in {path}, {error}") from None
    if foam.materials:
        raise InputError(f"{path} has several foams itself; name a campaign with one [material]")
    varied = [*foam.sweep, *foam.uncertain]
    if of_the_foam := [k for k in varied if k.startswith(("material.", *keys.FOAM_TABLES))]:
        raise InputError(
            f"{path} varies {of_the_foam[0]}, so it is no one foam; remove that there, and vary "
            f"{keys.of_foam('NAME', of_the_foam[0])} in this campaign"
        )
    return text
