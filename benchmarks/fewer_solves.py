"""The solves that control variates save on the mean plateau slope."""

import argparse

from common import header, row

import crushband

CAMPAIGN = crushband.Campaign(
    name="fewer-solves",
    seed=1,
    realizations=48,
    material={"nonlocal_length": 1 / 32},
    loading={"path": [0.6], "snapshots": []},
    sweep={"heterogeneity.length_ratio": [1, 4, 16]},
)

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", default="out/fewer-solves.zarr")
    results = crushband.run(CAMPAIGN, parser.parse_args().out)
    slopes = results.statistics(control_variates=True).sel(metric="plateau_slope")
    header("ℓcorr/ℓnl", "n", "plain mean", "with control variates", "share of the solves")
    for ratio in CAMPAIGN.sweep["heterogeneity.length_ratio"]:
        pair = slopes.sel(
            {"heterogeneity.length_ratio": ratio, "statistic": ["mean", "controlled_mean"]}
        )
        widths = (pair["upper"] - pair["lower"]).values / 2
        means = [f"{m:.2f} ± {w:.2f}" for m, w in zip(pair["estimate"].values, widths, strict=True)]
        row([f"{ratio:g}", pair["n"][0].item(), *means, f"{(widths[1] / widths[0]) ** 2:.2f}"])
