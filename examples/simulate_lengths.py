"""Writes simulated-lengths.csv: lengths at age of a perch-like fish that does not exist."""

from pathlib import Path

import numpy as np

rng = np.random.default_rng(1)
lines = [
    "SIMULATED data and not measurements: made by simulate_lengths.py with L∞ ~ N(400; 35) mm and L0 = 30 mm",
    "ln k = −0.85 − 0.0015·L∞ + N(0; 0.1) and weight = 8e-6 g·mm^3.08 with 1 mm and 6% of error",
    "fish,age,length_mm,weight_g",
]
for fish in range(1, 121):
    linf, oldest = rng.normal(400, 35), min(14, 3 + rng.geometric(0.25))
    k = np.exp(-0.85 - 0.0015 * linf + rng.normal(0, 0.1))
    for age in range(1, oldest + 1):
        length = linf - (linf - 30) * np.exp(-k * age)
        weight = f"{8e-6 * length**3.08 * rng.lognormal(0, 0.06):.0f}" if age == oldest else "NA"
        lines.append(f"{fish},{age},{length + rng.normal(0, 1):.0f},{weight}")
Path(__file__).with_name("simulated-lengths.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
