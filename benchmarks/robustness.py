"""Small specimens over the range of disorder, on both meshes, with cycles: all must finish."""

import argparse
import sys
import tempfile
import warnings

import crushband

SQUARES = crushband.Campaign(
    realizations=2,
    material={"nonlocal_length": 1 / 16},
    loading={"snapshots": []},
    sweep={
        "mesh.kind": ["structured", "unstructured"],
        "loading.path": [[0.8], [0.8, 0.0]],
        "heterogeneity.cv": [0.0, 0.0001, 0.01, 0.1, 0.2, 0.5],
        "heterogeneity.length_ratio": [0.125, 1, 4, 16, 64],
    },
)
CUBES = crushband.Campaign(
    realizations=2,
    specimen={"dimensions": 3},
    material={"nonlocal_length": 1 / 5},
    loading={"snapshots": []},
    sweep={
        "mesh.kind": ["structured", "unstructured"],
        "heterogeneity.cv": [0.0, 0.0001, 0.01, 0.1, 0.2, 0.5],
        "heterogeneity.length_ratio": [1, 4],
    },
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--dimensions", type=int, choices=[2, 3], default=2)
    campaign = SQUARES if parser.parse_args().dimensions == 2 else CUBES
    warnings.filterwarnings("ignore", ".*do not resolve the correlation length")
    with tempfile.TemporaryDirectory() as folder:
        results = crushband.run(campaign, folder)
        totals = results.status()[["finished", "failed"]].sum()
        print(totals.to_string())
        print(results.dataset["solver_counts"].sum(["case", "realization"]).to_series().to_string())
    sys.exit(int(totals["failed"] > 0))
