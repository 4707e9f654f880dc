"""Three tests of the pike IBM against the IPM. The two sides' values may differ, which shows that a test can fail."""

import math
from typing import NamedTuple

import numpy as np

from .....base.values import Values
from .....ensemble.summaries import nulls_expected
from .....numerics.arrays import Array
from .....numerics.attractors import dominant_period
from .....structured.projection.pike.ibm import PikeIBM
from .....structured.projection.pike.ipm import TOTALS, PikeIPM, bin_width, midpoints
from .....structured.projection.pike.simulation import histogram, ibm_totals
from ..verdicts import FAIL, PASS, UNDECIDED, Verdict, passes

DROPPED, KEPT = 100, 1000
NEAR_THRESHOLD = 0.005
"""Within this of modulus 1, noise and a true cycle cannot be told apart in KEPT years."""
_PROBES = (
    ({15.125: 2000, 70.125: 200}, 60.0),
    ({37.125: 1000}, None),
    ({8.125: 2000, 27.125: 1000, 115.125: 300}, 90.0),
)
"""Fish per unit Ω by length, and the length at which their survivors are split, on the standard mesh."""
_PROBE_MESH = (5, 130)
_PROBE_SIZE, _REPEATS = 10, 100
_FEWEST_FOR_MOMENTS = 30
_BATCHES, _T_95 = 10, 1.83


def _moments(length: Array, weight: Array | None) -> list[float]:
    """Count per unit Ω, mean and variance: of a density, or without bias of a sample."""
    if weight is None:
        return [length.size / _PROBE_SIZE, length.mean(), length.var(ddof=1)]
    mean = weight @ length / weight.sum()
    return [weight.sum(), mean, weight @ (length - mean) ** 2 / weight.sum()]


def one_step(ipm_values: Values, ibm_values: Values, rng: np.random.Generator) -> Verdict:
    """Test A: one year from three artificial censuses. It catches wrong parameters."""
    ipm, x, width = PikeIPM(ipm_values), midpoints(ipm_values), bin_width(ipm_values)
    ibm = PikeIBM(ibm_values | {"system_size": float(_PROBE_SIZE)}, rng, np.empty(0))
    scores: dict[str, float] = {}

    def place(length: float) -> int:
        return min(x.size - 1, int(x.size * (length - _PROBE_MESH[0]) / (_PROBE_MESH[1] - _PROBE_MESH[0])))

    for number, (census, split) in enumerate(_PROBES, start=1):
        n = np.bincount([*map(place, census)], [*census.values()], x.size)
        edge = x[place(split)] - width / 2 if split else 0
        ranges = (
            {"small survivors": (0, edge), "large survivors": (edge, np.inf)} if split else {"survivors": (0, np.inf)}
        )
        names = ["eggs"] + [
            f"{what} of {group}" for group in (*ranges, "recruits") for what in ("count", "mean", "variance")
        ]
        rows = []
        with nulls_expected():
            eggs, _, survivors, recruits = ipm.year(n)
            groups = [survivors * (x >= low) * (x < high) for low, high in ranges.values()] + [recruits]
            expected = np.concatenate([[eggs], *(_moments(x, group) for group in groups)])
            for _ in range(_REPEATS):
                ibm.log_lengths = np.log(x).repeat((n * _PROBE_SIZE).astype(int))
                year = ibm.step()
                grown = np.exp(year.survivors)
                samples = [grown[(grown >= low) & (grown < high)] for low, high in ranges.values()] + [
                    np.exp(year.recruits)
                ]
                rows.append(np.concatenate([[year.eggs], *(_moments(sample, None) for sample in samples)]))
            errors = np.std(rows, axis=0, ddof=1) / math.sqrt(_REPEATS)
            # A group that is nearly empty has a Poisson count, and no mean or variance to speak of.
            rare = expected[1::3] * _PROBE_SIZE < _FEWEST_FOR_MOMENTS
            floor = np.sqrt(expected[1::3] * _PROBE_SIZE * _REPEATS + 1) / (_PROBE_SIZE * _REPEATS)
            errors[1::3] = np.where(rare, np.maximum(errors[1::3], floor), errors[1::3])
            excess = np.maximum(np.abs(np.mean(rows, axis=0) - expected) - 1e-4 * np.abs(expected), 0)
            z = np.nan_to_num(np.where(excess == 0, 0, excess / errors), nan=np.inf, posinf=np.inf)
        judged = np.r_[True, np.stack([np.ones_like(rare), ~rare, ~rare], axis=1).ravel()]
        scores |= {f"{name}, probe {number}": score for name, score, used in zip(names, z, judged, strict=True) if used}
    worst = max(scores, key=scores.__getitem__)
    measured = f"worst of {len(scores)} statistics: {scores[worst]:.1f} SE ({worst})"
    return Verdict("A. One step", measured, "within 5 SE + 0.01%", passes(scores[worst] <= 5))


class LongRun(NamedTuple):
    abundance: Array
    eggs: Array
    sizes: Array
    """The mean size distribution."""

    @property
    def cv(self) -> float:
        return float(self.abundance.std() / self.abundance.mean()) if self.abundance.any() else math.nan


def long_run(values: Values, size: float, start: Array, rng: np.random.Generator, years: int = KEPT) -> LongRun:
    """The IBM from a sample of a size distribution, after DROPPED years."""
    lengths = midpoints(values).repeat(rng.poisson(start * size))
    lengths += bin_width(values) * rng.uniform(-0.5, 0.5, lengths.size)
    model, sizes, rows = PikeIBM(values | {"system_size": size}, rng, lengths), np.zeros(start.size), []
    for _ in range(DROPPED):
        model.step()
    for row in ibm_totals(model, years):
        rows.append(row)
        sizes += histogram(model.values, model.log_lengths)
    columns = dict(zip(TOTALS, np.array(rows).T, strict=True))
    return LongRun(columns["abundance"], columns["eggs"], sizes / years)


def bias(series: Array, truth: float) -> tuple[float, float]:
    """The relative bias of a series' mean, and its standard error from batch means."""
    batches = series.reshape(_BATCHES, -1).mean(axis=1) / truth - 1
    return float(batches.mean()), float(batches.std(ddof=1) / math.sqrt(_BATCHES))


def long_run_verdicts(values: Values, n: Array, run: LongRun, size: float) -> list[Verdict]:
    """Test B, at a stable equilibrium n. It is a test of equivalence, so noise cannot help it pass."""
    verdicts = []
    for name, series, truth in (("abundance", run.abundance, n.sum()), ("eggs", run.eggs, PikeIPM(values).year(n)[0])):
        offset, error = bias(series, truth)
        verdict = PASS if abs(offset) + _T_95 * error < 0.005 else UNDECIDED if abs(offset) < 3 * error else FAIL
        measured = f"bias {offset:+.2%} ± {error:.2%} at Ω = {size:g}"
        verdicts.append(Verdict(f"B. Long run: {name}", measured, "|bias| + 1.83 SE < 0.5%", verdict))
    with nulls_expected():
        area = np.abs(np.cumsum(run.sizes / run.sizes.sum() - n / n.sum())).sum() * bin_width(values)
    return [*verdicts, Verdict("B. Long run: sizes", f"W1 = {area:.3f} cm", "below 0.1 cm", passes(area < 0.1))]


def cycle_or_noise(variance: float, modulus: float, large: LongRun, small: LongRun) -> Verdict:
    """Test C. Ten times the fish cut noise to 0.32 of what it was, and leave a true cycle as it is."""
    name, ratio = f"C. Cycle or noise, variance {variance:g}", large.cv / small.cv
    measured = f"CV falls to {ratio:.2f} with 10× the fish; the IPM's leading eigenvalue is {modulus:.4f}"
    if abs(modulus - 1) < NEAR_THRESHOLD:
        return Verdict(name, measured, "nothing: too close to the threshold of stability", UNDECIDED)
    if not small.abundance[-1]:
        return Verdict(name, "the smaller population died out", "a population to measure", UNDECIDED)
    if modulus < 1:
        return Verdict(name, measured, "below 0.6: noise", passes(ratio < 0.6))
    return Verdict(name, measured, "above 0.8: a true cycle", passes(ratio > 0.8))


def cycle_verdicts(variance: float, projected: Array, run: LongRun) -> list[Verdict]:
    """Test C for a cycle. The two drift out of phase, so they are never compared year by year."""
    means, cvs = (run.abundance.mean(), projected.mean()), (run.cv, projected.std() / projected.mean())
    periods = dominant_period(run.abundance), dominant_period(projected)
    return [
        Verdict(
            f"C. Cycle's {name}, variance {variance:g}",
            f"IBM {ibm:.4g}, IPM {ipm:.4g}",
            limit,
            passes(abs(ibm - ipm) <= by),
        )
        for name, (ibm, ipm), by, limit in (
            ("mean", means, 0.02 * means[1], "within 2%"),
            ("amplitude (CV)", cvs, 0.02, "within 0.02"),
            ("period", periods, 0.3, "within 0.3 yr"),
        )
    ]
