"""One ecotype without interference, stepped in plain NumPy on a fixed upwind grid: the baseline, and a check."""

import numpy as np
from scipy.linalg import solve_banded


def equilibrium(p, step, dt=0.02, tolerance=1e-5):
    """Biomass and recruitment, once biomass changes by less than the tolerance in a year."""
    n, q, egg, top = (
        p["intake_exponent"],
        p["search_exponent"],
        p["egg_size"],
        p["maturation_size"] / p["maturation_ratio"],
    )
    below = int(np.log(egg / 1e-8) / step)
    w = egg * np.exp(step * np.arange(-below, int(np.log(max(top, p["resource_max_size"]) / egg) / step) + 2))
    dw, fish = w * np.expm1(step), slice(below, None)
    size, width = w[fish], dw[fish]
    capacity = (
        p["resource_capacity"] * w ** (n - q - 2) * np.clip(np.log(p["resource_max_size"] / w) / step + 0.5, 0, 1)
    )
    capacity *= step / np.expm1(step)  # so that the sum over these cells is the integral
    renewal, f0 = p["resource_growth"] * w ** (n - 1), p["initial_feeding_level"]
    gamma = (
        f0
        * p["max_intake"]
        * p["prey_ratio"] ** (n - q)
        / (np.sqrt(2 * np.pi) * (1 - f0) * p["resource_capacity"] * p["prey_sd"])
    )
    search, most = gamma * size**q, p["max_intake"] * size**n
    preference = np.exp(-0.5 * (np.log(size[:, None] / w / p["prey_ratio"]) / p["prey_sd"]) ** 2)
    to_eggs = np.minimum((size / top) ** (1 - n) / (1 + (size / p["maturation_size"]) ** -p["maturation_steepness"]), 1)
    upkeep, background = (
        p["metabolism"] * size ** p["metabolic_exponent"],
        p["background_mortality"] * p["maturation_size"] ** (n - 1),
    )
    resource, density, last = capacity.copy(), 0.01 * p["resource_capacity"] / size**2 * (size < top), 0.0
    for _ in range(1000):
        for _ in range(round(1 / dt)):
            prey = resource.copy()
            prey[fish] += density
            encounter = search * (preference @ (prey * w * dw))
            feeding = encounter / (encounter + most)
            predation = (search * (1 - feeding) * density * width) @ preference
            net = p["assimilation"] * feeding * most - upkeep
            growth = (1 - to_eggs) * np.maximum(net, 0)
            mortality = predation[fish] + background + np.maximum(-net, 0) / (p["reserve_share"] * size)
            recruits = p["egg_efficiency"] / (2 * egg) * (to_eggs * np.maximum(net, 0)) @ (density * width)
            density[0] += recruits * dt / width[0]
            bands = np.array([1 + dt * (growth / width + mortality), -dt * growth / np.r_[width[1:], 1]])
            density = solve_banded((1, 0), bands, density, check_finite=False)
            level = renewal * capacity / (renewal + predation)
            resource = level + (resource - level) * np.exp(-(renewal + predation) * dt)
        biomass = density @ (size * width)
        if abs(biomass - last) < tolerance * biomass:
            return biomass, recruits
        last = biomass
    raise RuntimeError("The baseline did not settle.")
