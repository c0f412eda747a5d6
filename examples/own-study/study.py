"""How does the scatter of a foam's sag factor fall as its specimens get wider?"""

from pathlib import Path

import crushband

if __name__ == "__main__":  # workers import this file
    campaign = crushband.Campaign.from_toml(Path(__file__).with_name("campaign.toml"))

    # Two batches with different seeds, as two days or two machines would give.
    stores = ["sag-1.zarr", "sag-2.zarr"]
    for seed, store in enumerate(stores, start=1):
        job = crushband.submit(campaign.with_settings({"seed": seed}), store)
        print(job.status())
        job.result()

    results = crushband.open(stores)
    law = results.scaling_law("sag", "sd")
    print(law[["estimate", "lower", "upper", "n"]].to_dataframe())
    Path("sag.tex").write_text(results.latex(["sag"], ["mean", "sd"]), encoding="utf-8")
