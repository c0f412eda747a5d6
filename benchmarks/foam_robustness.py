"""Random foam specimens, a hundred at a time.

Mixed ones go to 70% strain, and must finish unless they touch themselves. With --stout, specimens
with free sides that are about as tall as they are wide must all reach 80%.
"""

import argparse
import sys
import tempfile
import warnings
from pathlib import Path

import meshio
import numpy as np
from common import SKELETON, header, row

import crushband
from ensemble.running.cluster.clients import embedded
from fem.mesh.generated import structured_mesh

WIDENS = [[-0.5, -0.2], [0, 0], [0.04, 0.012], [0.1, 0.02], [0.3, 0.024], [0.9, 0.03]]
FREE = {"loading.kind": "unconfined_compression", "loading.platens": "bonded"}
SOLID = {"specimen.dimensions": 3, "material.nonlocal_length": 6}
FOAM = crushband.Campaign(
    realizations=10,
    units={},
    specimen={"height": 25},
    material={"skeleton": SKELETON, "nonlocal_length": 2.5},
    loading={"strain": 0.7, "snapshots": []},
    heterogeneity={"cv": 0.15, "length_ratio": 2},
    scatter={"stress": 0.08, "strain": 0.03, "modulus": 0.1, "shape": 0.03},
)
PAD = FREE | {"specimen.width": 50, "specimen.depth": 50}
DENT = {"loading.kind": "indentation", "specimen.width": 60, "loading.radius": 12}
KINDS = {
    "2D pad": PAD,
    "3D block": PAD | SOLID,
    "3D block that widens": PAD | SOLID | {"material.well": WIDENS},
    "3D block, frictionless": PAD | SOLID | {"loading.platens": "frictionless"},
    "3D block, confined": SOLID,
    "cylinder": FREE | SOLID | {"specimen.diameter": 57},
    "cylinder that widens": FREE | SOLID | {"specimen.diameter": 57, "material.well": WIDENS},
    "2D pad with a hole": FREE | {"specimen.depth": 50, "mesh.file": "hole.vtu"},
    "2D indentation": DENT | {"specimen.depth": 50},
    "3D indentation": DENT | SOLID | {"loading.radius": 15, "material.nonlocal_length": 8},
}
STOUT_SHAPES = {
    "2D, 0.8 as wide as tall": {"specimen.width": 20, "specimen.depth": 20},
    "2D square": {"specimen.width": 25, "specimen.depth": 25},
    "cube": SOLID | {"specimen.width": 25, "specimen.depth": 25},
    "cylinder, 0.8 as wide as tall": SOLID | {"specimen.diameter": 20},
    "cylinder, 1.2 as wide as tall": SOLID | {"specimen.diameter": 30},
}
STOUT = {
    name + widens: FREE | {"loading.strain": 0.8} | shape | well
    for name, shape in STOUT_SHAPES.items()
    for widens, well in {"": {}, ", widens": {"material.well": WIDENS}}.items()
}


def write_pad_with_a_hole(file: Path) -> None:
    mesh = structured_mesh(2.5, (60, 25))
    off_centre = np.abs(mesh.p[:, mesh.t].mean(axis=1).T - [30, 12.5])
    cells = mesh.t.T[(off_centre > [2.5, 5]).any(axis=1)]
    points = np.column_stack([mesh.p.T, np.zeros(mesh.nvertices)])
    meshio.Mesh(points, [("triangle", cells)]).write(file)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--stout", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    header("specimen", "finish", "touch themselves", "earliest touch", "fail", "sway or fold")
    failures = 0
    with tempfile.TemporaryDirectory() as folder, embedded(options.workers) as client:
        write_pad_with_a_hole(Path(folder, "hole.vtu"))
        for seed, (name, settings) in enumerate((STOUT if options.stout else KINDS).items()):
            if "mesh.file" in settings:
                settings = settings | {"mesh.file": Path(folder, "hole.vtu")}
            campaign = FOAM.with_settings(settings | {"seed": seed})
            results = crushband.run(campaign, Path(folder, name), client=client, progress=False)
            status, stored = results.metrics()["status"].to_numpy(), results.dataset.isel(case=0)
            touches, failed = status == "self_contact", ~np.isin(status, ["ok", "self_contact"])
            reached = (stored["displacement"] + 0 * stored["force"]).max("step").values / 25
            earliest = f"{reached[touches].min():.2f}" if touches.any() else ""
            bent = sum("sways" in each or "folds" in each for each in stored["message"].values)
            row([name, (status == "ok").sum(), touches.sum(), earliest, failed.sum(), bent])
            failures += (failed | touches if options.stout else failed).sum()
    sys.exit(int(failures > 0))
