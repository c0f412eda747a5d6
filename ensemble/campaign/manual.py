"""What `help(crushband.Campaign)` shows."""

import inspect
from typing import Any

from pydantic import BaseModel

TEXT = """Every setting of a Monte Carlo study: a specimen, its test, and what is random in it.

A campaign is checked as it is made, and never changes. Give a dict for each table of a campaign
file, or read one with `Campaign.from_toml(path)`. Every key has a default.

    campaign = crushband.Campaign(
        realizations=32,
        units={"length": "mm", "stress": "MPa"},
        specimen={"dimensions": 3, "width": 40, "depth": 40, "height": 20},
        material={"skeleton": [[0, 0], [0.1, 0.08], [0.4, 0.19], [0.8, 1.5]]},
        loading={"kind": "unconfined_compression", "platens": "bonded", "strain": "60%"},
        scatter={"stress": "5%"},
        sweep={"heterogeneity.cv": ["5%", "15%"]},
    )
    results = crushband.run(campaign, "pad.zarr")     # running it again resumes it
    results.statistics()
    more = campaign.with_settings({"realizations": 64})

The specimen (y is up)
    units          length, stress, density. With it force is in N, and without it over mu.
    specimen       dimensions (2 is plane strain), width, height, depth, diameter, or
                   layers = [["firm", 20], ["soft", 10]] from the bottom up.
    mesh           size, kind, subdivisions; or file (a mesh, STEP, STL or OBJ), up, unit.
    material       A real foam: skeleton (pairs of strain and stress), unloading_floor,
                   unloading_shape, relaxation, density, shear_viscosity. The paper's model: mu,
                   kappa, alpha, beta, or well; c, d, eta, nonlocal_length. Both: stress_scale,
                   strain_scale.
    materials      Several foams by name, each with the keys of material, and its own
                   heterogeneity and scatter; or campaign = the file of a calibrated foam.
    grading        Each parameter's value at the top over that at the bottom.

The test
    loading        kind ("confined_compression", "unconfined_compression", "indentation" or
                   "tool"), platens, strain or path, max_force, cycles, speed, hold, output_step,
                   snapshots; for indentation radius, contact, medium.
    tool           shape ("sphere", "roller", "disc" or "plate") or file; radius, edge_radius,
                   position, friction, pressure_area.
    support        kind ("bonded" or "floor"), surface, friction. It holds a part under a tool.
    impact         mass in kg and height, of a drop onto the specimen.

What is random
    seed           With a realization's index, it decides every random number.
    realizations   Specimens in each case.
    heterogeneity  Random fields within a specimen: parameters, cv (one, or one for each parameter),
                   length_ratio, aspect, correlation, normalization; or sampler, a function of
                   yours from (points, rng) to {parameter: its factor at each point}.
    scatter        Between specimens: stress, strain, modulus, shape, softening, relaxation.
    uncertain      A distribution for any number, as {"material.mu": {"distribution": "normal",
                   "mean": 1, "sd": 0.1}}, and samples, a table whose rows are drawn whole.
    sampling       design ("random", "latin_hypercube" or "sobol"), control_variates, chosen.

What is asked
    name           Shown in reports.
    sweep          Lists of values by dotted key. The cases are their product.
    case_order     The order of the cases. A store writes it once its sweep has been extended.
    metrics        Functions of yours by name, from one specimen's Dataset to a number. Give the
                   function itself, or name it as "mine.py:sag".
    precision      Stop each case when metric's statistic is known to half_width.
    design         vary, targets and limits, for `crushband.design`.
    solver         tolerance, max_step, time_limit, linear, strategy, viscosity_scale and others.
    family, calibration
                   Written by `crushband.calibrate`: the law across densities, and what was tested.

Each table is an attribute, as in `campaign.loading.strain`. Bad input raises
`crushband.InputError`, which names the key and a fix. `crushband init` writes a commented file, and
docs/campaign.md gives every key's default and meaning.
"""

SIGNATURE = inspect.Signature([inspect.Parameter("tables", inspect.Parameter.VAR_KEYWORD)])
_SHOWN = ("from_toml", "to_toml", "with_settings", "trusted", "samples")
_ModelClass: Any = type(BaseModel)


class ShortHelp(_ModelClass):
    """Keeps pydantic's own methods out of `help`, which lists what `dir` gives."""

    def __dir__(cls) -> list[str]:
        return list(_SHOWN)
