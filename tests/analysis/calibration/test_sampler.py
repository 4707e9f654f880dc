"""The sampler alone, against posteriors that are known."""

import numpy as np
import pytest
from scipy import stats

from fishevo.analysis.calibration import sampler


def sampled(run, size, named, count=600, seed=1):
    particles = sampler.from_prior(run, count, size, seed)
    while not sampler.is_finished(particles, named):
        sampler.sweep(particles, run, named, seed)
    return particles


def chance_of(seeds):
    """A standard normal that each seed decides."""
    return stats.norm.ppf((seeds + 0.5) / 2**48)


@pytest.mark.parametrize("size", [6, 120])
def test_a_linear_model_has_its_exact_posterior_in_as_many_runs_however_long_its_past(size):
    rng = np.random.default_rng(0)
    slopes = rng.standard_normal((size, 5)) * 6 / np.sqrt(size)
    slopes[:2] *= np.sqrt(size)
    observed = rng.standard_normal(size) @ slopes + rng.standard_normal(5)
    particles = sampled(lambda unknowns, seeds: observed - unknowns @ slopes, size, 2)
    covariance = np.linalg.inv(np.eye(size) + slopes @ slopes.T)
    standardised = (particles.unknowns - covariance @ slopes @ observed) / np.sqrt(np.diag(covariance))
    assert sampler.has_converged(particles, 2)
    assert np.abs(standardised.mean(axis=0)).max() < 0.2
    assert standardised.std(axis=0) == pytest.approx(1, abs=0.13)
    assert (particles.residuals**2).sum(axis=1).mean() == pytest.approx(
        np.trace(slopes.T @ covariance @ slopes) + np.sum((observed - observed @ slopes.T @ covariance @ slopes) ** 2),
        rel=0.1,
    )
    assert particles.runs < 30_000


def test_chance_in_a_run_widens_the_posterior_as_it_should():
    particles = sampled(lambda unknowns, seeds: 8 - 5 * unknowns - 2 * chance_of(seeds)[:, None], 1, 1, 1000)
    variance = 1 / (1 + 25 / 5)
    assert particles.unknowns.mean() == pytest.approx(variance * 8, abs=0.05)
    assert particles.unknowns.var() == pytest.approx(variance, rel=0.15)


def test_impossible_draws_cut_a_curved_posterior():
    def run(unknowns, seeds):
        x, y = unknowns.T
        return np.where(x > -0.3, (y - x**2) / 0.3, np.nan)[:, None]

    grid = np.linspace(-0.3, 4, 4000)
    weights = stats.norm.pdf(grid) * stats.norm.pdf(grid**2, scale=np.sqrt(1.09))
    expected = grid[np.searchsorted(np.cumsum(weights) / weights.sum(), [0.05, 0.5, 0.95])]
    assert np.quantile(sampled(run, 2, 2, 1000).unknowns[:, 0], [0.05, 0.5, 0.95]) == pytest.approx(expected, abs=0.08)


def test_particles_that_cannot_move_have_not_converged():
    particles = sampled(lambda unknowns, seeds: 3000 * chance_of(seeds)[:, None] + 100 * unknowns, 1, 1, 100)
    assert not sampler.has_converged(particles, 1)


def test_a_prior_without_possible_draws_is_refused():
    with pytest.raises(sampler.NonePossible):
        sampled(lambda unknowns, seeds: np.where(unknowns > 3.2, 0.0, np.nan), 1, 1, 100)


def test_a_move_keeps_the_prior_however_ill_the_student_t_suits_it():
    rng = np.random.default_rng(1)
    unknowns, moments = rng.standard_normal((100_000, 1)), np.array([[1, 0.5], [0.5, 0.45]])
    for _ in range(10):
        proposed, log_ratio = sampler._proposed(unknowns, moments, (np.eye(1), np.eye(1)), np.full((1, 1), 0.9), rng)
        taken = np.log(rng.random(len(unknowns))) < log_ratio
        unknowns[taken] = proposed[taken]
    assert (unknowns.mean(), unknowns.var()) == pytest.approx((0, 1), abs=0.015)
