"""The third medium against rigid contact on uniform material, and what each costs."""

import time

import numpy as np
from common import ROOT, header, row

import crushband
from ensemble.campaign.plan import make_plan
from ensemble.plots import canvas
from ensemble.specimen import Specimen
from ensemble.threads import one_blas_thread


def solved(cv: float = 0.0, **loading: object) -> tuple[np.ndarray, np.ndarray, float]:
    campaign = crushband.Campaign(
        material={"nonlocal_length": 1 / 32},
        loading=loading,
        heterogeneity={"cv": cv, "length_ratio": 1},
    )
    (case,), start = make_plan(campaign).cases, time.perf_counter()
    force = Specimen(case, 0, {}).solve([]).force
    return case.stations, force, time.perf_counter() - start


def main() -> None:
    solved(kind="indentation", contact="third_medium", path=[0.005])  # loads the compiled code
    header("R", "CV", "at touch", "worst to 1R", "worst to 3R", "rigid cost", "medium cost")
    compression, axes = solved(0.1)[2], canvas.panels(2)
    for radius, ax in zip((0.1, 0.2), axes, strict=True):
        for cv in (0.0, 0.1):
            (x, rigid, rigid_time), (_, medium, medium_time) = (
                solved(cv, kind="indentation", radius=radius, contact=contact)
                for contact in ("rigid", "third_medium")
            )
            error = np.abs(medium[1:] / rigid[1:] - 1)
            errors = f"{error[x[1:] <= radius + 1e-9].max():.1%}", f"{error.max():.1%}"
            costs = f"{rigid_time / compression:.1f}", f"{medium_time / compression:.1f}"
            row([radius, f"{cv:.0%}", f"{medium[0] / medium.max():.3%}", *errors, *costs])
            if not cv:
                ax.plot(x, rigid, label="rigid")
                ax.plot(x, medium, "--", label="third medium")
        ax.set(xlabel="depth", ylabel="force / μ", title=f"R = {radius}")
        ax.legend()
    canvas.save(ax, ROOT / "docs/figures/contact.png", dpi=100)


if __name__ == "__main__":
    with one_blas_thread():
        main()
