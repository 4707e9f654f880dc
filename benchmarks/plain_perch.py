"""The perch model through scipy's solve_ivp, on the engine's own compiled rates: the baseline, and a check."""

import numba
import numpy as np
from scipy.integrate import solve_ivp

from fishevo.structured.cohorts import engine as cohorts
from fishevo.structured.cohorts.engine import DENSITY, GROWTH, MASS, MORTALITY, PRODUCTION, RESERVES

MOST_EVALUATIONS = 2_000_000


@numba.njit(error_model="numpy")
def derivatives(u, parameters, maturation_mass, rates):
    """u is ln N, x and y of each cohort, then R. Mortality is capped at 50 a day, since it is singular at y = 0."""
    p, n, du = parameters[0], u.size // 3, np.empty(u.size)
    for i in range(n):
        rates[DENSITY, i], rates[MASS, i] = np.exp(min(u[i], 10)), max(u[n + i], 1e-12)
        rates[RESERVES, i] = max(u[2 * n + i], 1e-9 * rates[MASS, i])
    cleared = cohorts.evaluate(p, rates, n, u[-1], 0.0, 0.0)[2]
    for i in range(n):
        q = p["juvenile_condition"] if u[n + i] < maturation_mass else p["adult_condition"]
        du[i], du[n + i] = -min(rates[MORTALITY, i], 50), rates[GROWTH, i] / ((1 + q) * q)
        du[2 * n + i] = rates[PRODUCTION, i] - du[n + i]
    du[-1] = p["resource_growth"] * (p["resource_capacity"] - u[-1]) - u[-1] * cleared
    return du


def densities(values, state, resource, years, method="LSODA", rtol=1e-6):
    """The density without newborns in each year, from a state with the rows N, x and y."""
    parameters, out, evaluations = np.array([cohorts.physiology(values | {"adaptive": False})]), [], 0
    density, x, y = state[:3]
    q, newborn = values["juvenile_condition"], values["birth_mass"] / (1 + values["juvenile_condition"])

    def right_hand_side(day, u):
        nonlocal evaluations
        evaluations += 1
        if evaluations > MOST_EVALUATIONS:
            raise RuntimeError("The solver is stuck.")
        return derivatives(u, parameters, values["maturation_mass"], rates)

    for _ in range(years):
        rates, start = cohorts.new_rates(x.size), np.r_[np.log(density), x, y, resource]
        season = (0, values["season_length"])
        end = solve_ivp(right_hand_side, season, start, method, t_eval=season[1:], rtol=rtol, atol=rtol * 1e-3).y[:, -1]
        (log_density, x, y), resource = end[:-1].reshape(3, -1), end[-1]
        alive = (log_density >= np.log(values["extinction_density"])) & (y > 0)
        density, x, y = np.exp(log_density[alive]), x[alive], y[alive]
        out.append(density.sum())
        gonads = np.maximum(y - q * x, 0) * (x > values["maturation_mass"])
        y = y - gonads
        if eggs := values["egg_efficiency"] * (gonads @ density) / values["birth_mass"]:
            density, x, y = np.r_[density, eggs], np.r_[x, newborn], np.r_[y, q * newborn]
    return np.array(out)
