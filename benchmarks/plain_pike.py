"""The pike IPM with dense NumPy matrices, built once wherever they do not change: the baseline."""

import numpy as np


def lognormal(x, mean, sd):
    return np.exp(-0.5 * ((np.log(x) - mean) / sd) ** 2) / (x * sd * np.sqrt(2 * np.pi))


def shares(x, mean, variance):
    log_variance = np.log1p(variance / mean**2)
    density = lognormal(x, np.log(mean) - log_variance / 2, np.sqrt(log_variance))
    return density / density.sum(axis=0)


def project(p, variances):
    """Abundance by variance and year, for the parameter values p. All variances go at once, as columns.

    Competition for growth gives each its own matrix, and so takes only one.
    """
    x = p["mesh_min"] + (np.arange(p["bins"]) + 0.5) * (p["mesh_max"] - p["mesh_min"]) / p["bins"]
    column = x[:, None]
    attack = p["cannibalism_intensity"] * x ** p["cannibalism_exponent"]
    attack = attack * lognormal(column, np.log(x) + p["victim_log_ratio"], p["victim_log_sd"])
    rivals = lognormal(x, np.log(column) + p["competition_sd"] ** 2, p["competition_sd"])
    misfit = p["survival_curvature"] * (x - p["best_survival_length"]) ** 2
    background = 2 * p["background_survival"] / (1 + np.exp(misfit))
    eggs = p["female_share"] * p["egg_scale"] * x ** p["egg_exponent"]
    eggs /= 1 + np.exp(-p["maturation_steepness"] * (x - p["maturation_length"]))
    target = p["growth_rate"] * p["asymptotic_length"] + (1 - p["growth_rate"]) * x
    growth_variance = p["growth_sd"] ** 2 * np.exp(-2 * p["growth_sd_decline"] * x)
    growth = shares(column, np.maximum(x, target), growth_variance)
    growth[growth < 1e-100] = 0  # denormal products would slow the baseline unfairly

    def hazard(n):
        return attack @ (n / (1 + p["handling_time"] * (attack.T @ n)))

    variances, background = np.asarray(variances, float), background[:, None]
    out, n = np.empty((variances.size, p["years"])), np.full((x.size, variances.size), p["initial_abundance"] / x.size)
    for year in range(p["years"]):
        laid, survival = eggs @ n, background * np.exp(-hazard(n))
        if p["survival_competition"]:
            survival *= np.exp(
                -p["survival_competition"] * (rivals @ (column ** p["survival_competition_exponent"] * n))
            )
        if p["growth_competition"]:
            (slowing,) = (p["growth_competition"] * column ** p["growth_competition_exponent"] * (rivals @ n)).T
            growth = shares(column, np.maximum(x, target * np.exp(-slowing)), growth_variance)
        n = survival * (growth @ n) if p["survival_at"] == "after_growth" else growth @ (survival * n)
        mean = np.exp(p["offspring_log_length"]) * np.maximum(laid, 1) ** -p["offspring_length_decline"]
        born = p["recruit_survival"] * laid / (1 + p["recruit_crowding"] * laid)
        n = n + born * shares(column, p["fixed_offspring_length"] or mean, variances) * np.exp(-hazard(n))
        n[n < 1e-100] = 0
        out[:, year] = n.sum(axis=0)
    return out
