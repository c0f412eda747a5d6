"""Writes the five simulated compression tests in foam-tests/. No real foam was measured.

Each is a formula shaped like a polymer foam's curve, with scatter between specimens, and with what
a machine adds: idle rows, slack, a toe, noise and, in one test, a spike.
"""

from pathlib import Path

import numpy as np

random = np.random.default_rng(7)
for number in range(1, 6):
    height, width, depth = np.round(random.normal([25, 50, 50], 0.2), 2)
    strength, stiffness = random.normal(1, [0.04, 0.06])
    travel = np.r_[np.zeros(8), np.arange(0, 19, 0.06)]
    past_slack = travel / height - random.uniform(0.015, 0.035)
    strain = 0.003 * np.logaddexp(0, past_slack / 0.003)
    plateau = 0.3 * np.tanh((8 * stiffness * strain / 0.3) ** 3) ** (1 / 3)
    stress = strength * (plateau + 0.1 * strain + 0.03 * (strain / (0.9 - strain)) ** 2.5)
    force = stress * width * depth + random.normal(0, 1, len(travel))
    force[150] += 400 * (number == 4)
    lines = [
        "Note,Simulated data; no real foam was measured",
        f"Height,{height:.2f},mm",
        f"Width,{width:.2f},mm",
        f"Depth,{depth:.2f},mm",
        "",
        "Time,Displacement,Force",
        "(s),(mm),(kN)",
        *(
            f"{1.44 * row:.2f},{-x + 0:.2f},{-f / 1e3:.4f}"
            for row, (x, f) in enumerate(zip(travel, force, strict=True))
        ),
    ]
    (Path(__file__).parent / f"foam-tests/pad-{number}.csv").write_text("\n".join(lines) + "\n")
