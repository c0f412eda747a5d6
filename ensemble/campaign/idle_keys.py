"""The keys that a campaign sets or varies to no effect, each with the reason."""

from collections.abc import Collection, Iterator

from ensemble.campaign import foams, keys
from ensemble.campaign.campaign import DEFAULTS, Campaign, as_tables, flatten
from ensemble.campaign.case import Case

_Rules = list[tuple[object, str, str]]
"""Whether a rule applies, its keys, and the reason. A key stands for those inside it too."""
_SHARED = ("material.", *(f"{table}." for table in keys.FOAM_TABLES))


def idle_key_warnings(campaign: Campaign, cases: list[Case]) -> Iterator[str]:
    """For the keys that no case reads."""
    rules = [(case, dict(_of_the_test(case))) for case in cases]
    drawn = {keys.ordinary(key) for key in campaign.uncertain}
    texts = {}
    for key in _chosen_keys(campaign):
        reasons = (_reason(key, idle) or _of_the_foams(key, case, drawn) for case, idle in rules)
        if (first := next(reasons)) and all(reasons):
            foam = keys.foam_of(key)
            is_absent = foam and not any(foam in case.foams for case in cases)
            texts[f"materials.{foam}" if is_absent else key] = first
    return (f"{key} has no effect {reason}" for key, reason in texts.items())


def _chosen_keys(campaign: Campaign) -> list[str]:
    """Those that vary, or differ from their defaults. A saved campaign spells out the rest."""
    changed = [key for key, value in flatten(as_tables(campaign)) if value != DEFAULTS.get(key)]
    return [*changed, *campaign.sweep, *campaign.uncertain, *campaign.samples]


def _reason(key: str, idle: dict[str, str]) -> str:
    return idle.get(key) or (_reason(key.rpartition(".")[0], idle) if "." in key else "")


def _of_the_foams(key: str, case: Case, drawn: Collection[str]) -> str:
    plain, name = keys.ordinary(key), keys.foam_of(key)
    if not plain.startswith(_SHARED):
        return ""
    if name and name not in case.foams:
        return "since no layer is of that foam"
    if name:
        reason = _reason(plain, dict(_of_one_foam(case.foams[name], drawn)))
        return foams.with_its_keys(reason, case.settings, name)
    sets_the_mesh = key == "material.nonlocal_length" and not case.settings.mesh.size
    readers = [
        foam
        for foam in case.each_foam
        if not foam.foam or sets_the_mesh or foams.shares(case.settings, foam.foam, key)
    ]
    if not readers:
        return f"since every foam has its own: set {keys.of_foam(next(iter(case.foams)), key)}"
    reasons = [_reason(key, dict(_of_one_foam(foam, drawn))) for foam in readers]
    return reasons[0] if all(reasons) else ""


def _of_the_test(case: Case) -> Iterator[tuple[str, str]]:
    settings, tool, support = case.settings, case.settings.tool, case.settings.support
    depth = "specimen.depth" if case.geometry.dimensions == 3 else ""
    size = "" if case.is_meshed_from_cad else "mesh.size"
    shape = tool.shape if tool else None
    is_floor = support and support.kind == "floor"
    rules: _Rules = [
        (not case.radius, "loading.radius loading.contact", 'unless loading.kind = "indentation"'),
        (
            not case.has_medium,
            "loading.medium",
            'except in indentation with loading.contact = "third_medium"',
        ),
        (
            not (case.has_free_sides or case.has_rough_platens),
            "loading.platens",
            'unless loading.kind = "unconfined_compression"',
        ),
        (settings.loading.path, "loading.strain", "beside loading.path"),
        (case.shape == "cylinder", "mesh.kind", "on a cylinder"),
        (
            settings.specimen and settings.specimen.layers,
            "specimen.height",
            "beside specimen.layers",
        ),
        (
            not settings.mesh.file,
            "mesh.up mesh.unit",
            "without mesh.file: a generated specimen has y up, and the campaign's units",
        ),
        (
            settings.mesh.file,
            f"mesh.kind {size} specimen.width specimen.height specimen.diameter {depth}",
            "beside mesh.file, which gives the specimen and its elements",
        ),
        (not case.has_tool, "tool support", 'unless loading.kind = "tool"'),
        (case.has_tool and shape, "tool.unit tool.up", "without tool.file"),
        (case.has_tool and shape in (None, "plate"), "tool.radius", "on a plate or a tool.file"),
        (case.has_tool and shape == "plate", "tool.position", "on a plate, which has no edges"),
        (case.has_tool and shape != "disc", "tool.edge_radius", 'unless tool.shape = "disc"'),
        (case.has_tool and not is_floor, "support.friction", 'unless support.kind = "floor"'),
        (case.has_tool and is_floor, "support.surface", 'unless support.kind = "bonded"'),
    ]
    return _applying(rules)


def _of_one_foam(case: Case, drawn: Collection[str]) -> Iterator[tuple[str, str]]:
    settings, disorder = case.settings, case.settings.heterogeneity
    has_well = settings.material.well or "material.well" in settings.samples
    softens = case.material.unloading_floor < 1 or any(
        "material.unloading_floor" in each for each in (settings.samples, drawn)
    )
    relaxes = settings.material.relaxation or "material.relaxation" in settings.samples
    asked = case.sampler.required_arguments if case.sampler else ()
    rules: _Rules = [
        (
            not has_well and not settings.material.skeleton,
            "scatter.modulus scatter.shape",
            "without material.well or material.skeleton",
        ),
        (
            not softens,
            "material.unloading_shape scatter.softening",
            "unless material.unloading_floor is below 1",
        ),
        (not relaxes, "scatter.relaxation", "without material.relaxation"),
        (
            has_well,
            " ".join(f"material.{n}" for n in ("alpha", "beta") if n not in case.geometry.fields),
            "beside material.well: use material.stress_scale or material.strain_scale",
        ),
        (
            disorder and len(disorder.cvs) < 2,
            "heterogeneity.correlation",
            "with fewer than two heterogeneity.parameters",
        ),
        (
            case.sampler,
            " ".join(
                f"heterogeneity.{n}"
                for n in ("parameters", "normalization", "aspect", "correlation")
            ),
            "beside heterogeneity.sampler, which draws the fields",
        ),
        *(
            (
                case.sampler and argument not in asked,
                f"heterogeneity.{name}",
                f"beside heterogeneity.sampler, unless that has an argument `{argument}` with no "
                "default",
            )
            for name, argument in (("cv", "cv"), ("length_ratio", "length"))
        ),
    ]
    return _applying(rules)


def _applying(rules: _Rules) -> Iterator[tuple[str, str]]:
    return ((key, reason) for applies, names, reason in rules if applies for key in names.split())
