"""The cannibal study with dense NumPy matrices, built once wherever they do not change: the baseline."""

import numpy as np
from plain_pike import shares


def project(p, crowding=0.0):
    """Abundance by year. With `crowding`, growth falls with the abundance."""
    size = p["size_min"] + (np.arange(p["bins"]) + 0.5) * (p["size_max"] - p["size_min"]) / p["bins"]
    column = size[:, None]
    attack = p["own"]["voracity"] * (size / 40) ** 2 * np.exp(-0.5 * (np.log(size / column / 3.5) / 0.3) ** 2)
    background, eggs = 0.75 / (1 + np.exp(-0.2 * (size - 8))), 0.5 * size**3 / (1 + np.exp(-0.5 * (size - 30)))
    born, n = shares(size, 11.0, 1.8**2), np.full(size.size, p["initial_abundance"] / size.size)
    logs, out = np.log(column), np.empty(p["years"])

    def growth_kernel(abundance):
        mean = size + 0.2 * (60 - size) / (1 + crowding * abundance)
        variance = np.log1p(4 / mean**2)
        exponent = (logs - (np.log(mean) - 1.5 * variance)) ** 2 * (-0.5 / variance)
        density = np.exp(np.maximum(exponent, -200))  # denormal numbers would slow the baseline unfairly
        return density, 1 / density.sum(axis=0)

    growth, scale = growth_kernel(0.0)
    for year in range(p["years"]):
        if crowding:
            growth, scale = growth_kernel(n.sum())
        laid = eggs @ n
        n = growth @ (scale * background * np.exp(-(attack @ n)) * n) + born * (3e-4 * laid / (1 + laid / 2e7))
        out[year] = n.sum()
    return out
