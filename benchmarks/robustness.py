"""Small specimens over the range of disorder, on both meshes, with cycles: all must finish."""

import sys
import tempfile
import warnings

import crushband

CAMPAIGN = crushband.Campaign(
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

if __name__ == "__main__":
    warnings.filterwarnings("ignore", ".*do not resolve the correlation length")
    with tempfile.TemporaryDirectory() as folder:
        results = crushband.run(CAMPAIGN, folder)
        totals = results.status()[["finished", "failed"]].sum()
        print(totals.to_string())
        print(results.dataset["solver_counts"].sum(["case", "realization"]).to_series().to_string())
    sys.exit(int(totals["failed"] > 0))
