"""The pike integral projection model: expected numbers of fish in equal bins of length."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ....base.values import Values
from ....numerics.arrays import Array, aligned
from ....numerics.fastmath import dot, exp64, total
from ....numerics.jit import compiled, inline, kernel
from ....numerics.lowrank import apply, factorised, gather, spread
from .ibm import pike_record

_KERNEL_TOLERANCE = 1e-10
_GROWTH_REACH = 6.5  # standard deviations; 8e-11 of the fish would grow further
_AT_REST = 1e-10  # relative change in a year, below which the later years are copies
_GROUP, _VECTOR = 4, 8
_TILE = 128  # bins whose factors stay in the fastest cache between two passes
TOTALS = ("abundance", "eggs", "offspring_length", "recruits", "mean_length")


class Mesh(NamedTuple):
    length: Array
    log_length: Array
    victims: Array
    """With `cannibals`, the factors of the attack kernel A / beta_cn."""
    cannibals: Array
    focal: Array
    """With `rivals`, the factors of the competition kernel W."""
    rivals: Array
    background: Array
    eggs: Array
    growth_variance: Array
    slowing: Array
    """beta_cpG·x^alpha_cpG."""
    crowding: Array
    """beta_cpS·y^alpha_cpS."""
    growth: Array
    """Without competition for growth: the bands of G, one group of source bins after the other."""
    bands: Array
    """Each group's first target bin, and where its band starts in `growth`."""


def midpoints(values: Values) -> Array:
    return np.asarray(values["mesh_min"] + (np.arange(values["bins"]) + 0.5) * bin_width(values))


def bin_width(values: Values) -> float:
    return float((values["mesh_max"] - values["mesh_min"]) / values["bins"])


@functools.lru_cache(maxsize=64)
def _lognormal_kernel(mesh: tuple[float, float, int], shift: float, sd: float, power: float) -> tuple[Array, Array]:
    """Factors of y^power·LN(x; ln y + shift, sd), with x down the rows."""
    length = midpoints(dict(zip(("mesh_min", "mesh_max", "bins"), mesh, strict=True)))
    z = (np.log(length[:, None] / length) - shift) / sd
    return factorised(
        length**power * np.exp(-z * z / 2) / (length[:, None] * sd * math.sqrt(2 * math.pi)), _KERNEL_TOLERANCE
    )


def make_mesh(values: Values) -> Mesh:
    x, extent = midpoints(values), (values["mesh_min"], values["mesh_max"], values["bins"])
    attack = _lognormal_kernel(
        extent, values["victim_log_ratio"], values["victim_log_sd"], values["cannibalism_exponent"]
    )
    rivals, focal = attack[0][:0], attack[0][:0]
    if values["growth_competition"] or values["survival_competition"]:
        rivals, focal = _lognormal_kernel(extent, values["competition_sd"] ** 2, values["competition_sd"], 0.0)
    with np.errstate(over="ignore"):
        misfit = np.exp(values["survival_curvature"] * (x - values["best_survival_length"]) ** 2)
        mature = 1 / (1 + np.exp(-values["maturation_steepness"] * (x - values["maturation_length"])))
    variance = (values["growth_sd"] * np.exp(-values["growth_sd_decline"] * x)) ** 2
    mean = np.maximum(x, x + values["growth_rate"] * (values["asymptotic_length"] - x))
    return Mesh(
        x,
        np.log(x),
        *attack,
        focal,
        rivals,
        2 * values["background_survival"] / (1 + misfit),
        values["female_share"] * values["egg_scale"] * x ** values["egg_exponent"] * mature,
        variance,
        values["growth_competition"] * x ** values["growth_competition_exponent"],
        values["survival_competition"] * x ** values["survival_competition_exponent"],
        *_growth_bands(x, np.log(x), mean, variance),
    )


@kernel
def _bin_shares(
    length: Array, log_length: Array, mean: float, variance: float, reach: float, out: Array
) -> tuple[int, int]:
    """P(x; m, v) within `reach` standard deviations, rescaled to sum to 1. Returns its first bin and its size."""
    log_variance = math.log1p(variance / mean**2)
    mode = math.log(mean) - 1.5 * log_variance  # a lognormal density is a bell in ln x around its mode
    nearest = min(max(mode, log_length[0]), log_length[-1])
    radius, width = math.sqrt(reach**2 * log_variance + (nearest - mode) ** 2), length[1] - length[0]
    first = int(min(max((math.exp(mode - radius) - length[0]) / width, 0.0), length.size - 1.0))
    end = int(min(max((math.exp(min(mode + radius + log_variance, 700.0)) - length[0]) / width + 2, 1.0), length.size))
    logs, offset, narrowness = log_length[first:end], (nearest - mode) ** 2, 0.5 / log_variance
    for i in range(logs.size):
        out[i] = exp64(narrowness * (offset - (logs[i] - mode) ** 2))
    scale = 1 / total(out[: logs.size])
    for i in range(logs.size):
        out[i] *= scale
    return first, logs.size


@compiled
def _growth_bands(length: Array, log_length: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """Neighbouring source bins share a band, padded to whole vectors, so that one pass serves them all."""
    bins, groups = length.size, -(-length.size // _GROUP)
    growth, bands = np.empty(groups * _GROUP * (bins + _VECTOR)), np.zeros((groups + 1, 2), np.int64)
    shares = np.empty((_GROUP, bins + _VECTOR))
    for group in range(groups):
        low, high = bins, 0
        shares.fill(0)
        for row, i in enumerate(range(group * _GROUP, min((group + 1) * _GROUP, bins))):
            first, size = _bin_shares(
                length, log_length, mean[i], variance[i], _GROWTH_REACH, growth[bands[group, 1] :]
            )
            _add_scaled(shares[row, first:], growth[bands[group, 1] : bands[group, 1] + size], 1.0)
            low, high = min(low, first - first % _GROUP), max(high, first + size)
        width = -(-(high - low) // _VECTOR) * _VECTOR
        bands[group, 0], bands[group + 1, 1] = low, bands[group, 1] + _GROUP * width
        for row in range(_GROUP):
            for j in range(width):
                growth[bands[group, 1] + row * width + j] = shares[row, low + j]
    return growth[: bands[-1, 1]], bands


@kernel
def _grow_by_bands(mesh: Mesh, n: Array, out: Array) -> None:
    """Add G·n to `out`. Both are padded."""
    for group in range(mesh.bands.shape[0] - 1):
        start, width = mesh.bands[group, 1], (mesh.bands[group + 1, 1] - mesh.bands[group, 1]) // _GROUP
        a, b, c, d = n[_GROUP * group], n[_GROUP * group + 1], n[_GROUP * group + 2], n[_GROUP * group + 3]
        from_a, from_b = mesh.growth[start:], mesh.growth[start + width :]
        from_c, from_d = mesh.growth[start + 2 * width :], mesh.growth[start + 3 * width :]
        target = out[mesh.bands[group, 0] :]
        for j in range(width):
            target[j] += (a * from_a[j] + b * from_b[j]) + (c * from_c[j] + d * from_d[j])


@inline
def _add_scaled(target: Array, band: Array, scale: float) -> None:
    for i in range(band.size):
        target[i] += scale * band[i]


@kernel
def hazard(p: Any, mesh: Mesh, n: Array, first: int, end: int, work: Array, out: Array) -> None:
    """ω[n] in the bins from `first` to `end`. `work` has two rows."""
    intensity, handling, rank = p["cannibalism_intensity"], p["handling_time"], mesh.victims.shape[0]
    prey, hunters = work[0, :rank], work[1, :rank]
    for k in range(rank):
        prey[k] = hunters[k] = 0
    gather(mesh.victims, 0, n, prey)
    for start in range(0, n.size, _TILE):
        cannibals, effort = n[start : start + _TILE], out[start : min(start + _TILE, n.size)]
        spread(mesh.cannibals, start, prey, effort)
        for j in range(effort.size):
            effort[j] = intensity * cannibals[j] / (1 + handling * intensity * effort[j])
        gather(mesh.cannibals, start, effort, hunters)
    spread(mesh.victims, first, hunters, out[first:end])


@kernel
def mean_growth(p: Any, mesh: Mesh, n: Array, work: Array, out: Array) -> None:
    """m(x), slowed by competitors."""
    apply(mesh.focal, mesh.rivals, n, work, out)
    for i in range(n.size):
        x = mesh.length[i]
        out[i] = max(x, (x + p["growth_rate"] * (p["asymptotic_length"] - x)) * exp64(-mesh.slowing[i] * out[i]))


@kernel
def step(p: Any, mesh: Mesh, n: Array, survivors: Array, recruits: Array, work: Array) -> tuple[float, float]:
    """One year from the census n. Returns the eggs and the offspring's mean length."""
    survival, scratch, mean, growing, grown = work[0, : n.size], work[1, : n.size], work[2, : n.size], work[3], work[4]
    eggs = dot(mesh.eggs, n)
    hazard(p, mesh, n, 0, n.size, work[1:], survival)
    if p["survival_competition"] > 0:
        for i in range(n.size):
            scratch[i] = mesh.crowding[i] * n[i]
        apply(mesh.focal, mesh.rivals, scratch, work[7], mean)
        _add_scaled(survival, mean, 1.0)
    for i in range(n.size):
        survival[i] = mesh.background[i] * exp64(-survival[i])
    after_growth = p["after_growth"] > 0
    for i in range(n.size):
        growing[i] = n[i] if after_growth else n[i] * survival[i]
        grown[i] = recruits[i] = 0
    if p["growth_competition"] > 0:
        mean_growth(p, mesh, n, work[7], mean)
        for i in range(n.size):
            first, size = _bin_shares(
                mesh.length, mesh.log_length, mean[i], mesh.growth_variance[i], _GROWTH_REACH, scratch
            )
            _add_scaled(grown[first:], scratch[:size], growing[i])
    else:
        _grow_by_bands(mesh, growing, grown)
    for i in range(n.size):
        survivors[i] = grown[i] * survival[i] if after_growth else grown[i]

    length = p["fixed_offspring_length"]
    if not length:
        length = math.exp(p["offspring_log_length"] - p["offspring_length_decline"] * math.log(max(eggs, 1.0)))
    born = p["recruit_survival"] * eggs / (1 + p["recruit_crowding"] * eggs)
    # The far tail counts here: it may be all that escapes the cannibals.
    first, size = _bin_shares(mesh.length, mesh.log_length, length, p["offspring_variance"], 2 * _GROWTH_REACH, scratch)
    hazard(p, mesh, survivors, first - first % _GROUP, first + size, work[7:], survival)
    escaped, threat = recruits[first:], survival[first:]
    for i in range(size):
        escaped[i] = born * scratch[i] * exp64(-threat[i])
    return eggs, length


@kernel
def _project(p: Any, mesh: Mesh, n: Array, damping: float, totals: Array, work: Array) -> None:
    change, survivors, recruits = work[0, : n.size], work[5, : n.size], work[6, : n.size]
    for year in range(totals.shape[0]):
        totals[year, 1], totals[year, 2] = step(p, mesh, n, survivors, recruits, work)
        for i in range(n.size):
            change[i] = (1 - damping) * (survivors[i] + recruits[i] - n[i])
            n[i] = damping * n[i] + (1 - damping) * (survivors[i] + recruits[i])
        if total(n) < p["extinction_threshold"]:
            for i in range(n.size):
                n[i] = recruits[i] = 0
        totals[year, 0], totals[year, 3], totals[year, 4] = total(n), total(recruits), dot(n, mesh.length) / total(n)
        if not damping and dot(change, change) <= _AT_REST**2 * dot(n, n):
            for later in range(year + 1, totals.shape[0]):
                for column in range(totals.shape[1]):
                    totals[later, column] = totals[year, column]
            return


class PikeIPM:
    """The yearly map for one set of parameter values."""

    def __init__(self, values: Values) -> None:
        self.values, self.mesh, self._record = values, make_mesh(values), pike_record(values)
        self._work = aligned(np.zeros((10, (values["bins"] // _VECTOR + 2) * _VECTOR)))

    def start(self) -> Array:
        return np.full(self.values["bins"], self.values["initial_abundance"] / self.values["bins"])

    def year(self, n: Array) -> tuple[float, float, Array, Array]:
        """Eggs, the offspring's mean length, survivors and recruits."""
        survivors, recruits = np.empty((2, n.size))
        return *step(self._record, self.mesh, n, survivors, recruits, self._work), survivors, recruits

    def __call__(self, n: Array) -> Array:
        _, _, survivors, recruits = self.year(np.ascontiguousarray(n, float))
        return np.asarray(survivors + recruits)

    def project(self, n: Array, years: int, damping: float = 0.0) -> Array:
        """Advance n in place. Returns a row of TOTALS per year. Damping keeps that share of n at each step."""
        totals = np.empty((years, len(TOTALS)))
        census = self._work[-1, : n.size]
        census[:] = n
        _project(self._record, self.mesh, census, damping, totals, self._work)
        n[:] = census
        return totals

    def curves(self, n: Array) -> tuple[Array, Array]:
        """At the midpoints: the chance of escaping cannibalism, and next year's mean length."""
        threat, mean = np.empty((2, n.size))
        hazard(self._record, self.mesh, n, 0, n.size, self._work, threat)
        mean_growth(self._record, self.mesh, n, self._work[0], mean)
        return np.exp(-np.maximum(threat, 0)), mean
