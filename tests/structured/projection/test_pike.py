import runpy

import numpy as np
import pytest

import fishevo
from fishevo.analysis.advice.warnings import findings
from fishevo.data.parameters import resolve
from fishevo.numerics.lowrank import factorised
from fishevo.structured.projection.pike.ipm import PikeIPM
from fishevo.structured.projection.pike.stability import elasticities
from fishevo.structured.projection.stability import equilibrium, leading_eigenvalue

COMPETITION = {"growth_rate": 0.2, "asymptotic_length": 120, "growth_competition": 1e-5, "survival_competition": 1e-6}


def run(**parameters):
    return fishevo.run({"model": "pike", "parameters": parameters})


@pytest.mark.parametrize(
    ("parameters", "expected"),
    [
        ({"offspring_variance": 3}, [1375.9809, 897.1995, 1993.4866]),
        ({"offspring_variance": 10}, [1603.4979, 1179.1246, 1548.6830, 1483.634]),
        ({}, [1702.5482, 1336.8486, 1580.1581, 1569.633]),
        ({"offspring_variance": 10, "survival_at": "before_growth"}, [1523.4607, 1788.9117, 2021.5055, 2018.753]),
        ({"offspring_variance": 16, **COMPETITION}, [1734.8228, 1420.9925, 1591.7556, 1578.837]),
    ],
)
def test_abundance_of_an_independent_implementation(parameters, expected):
    abundance = run(**parameters).years["abundance"]
    np.testing.assert_allclose(abundance[[0, 9, 99, 999][: len(expected)]], expected, rtol=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"bins": 203, "mesh_min": 3, "victim_log_sd": 0.15, "fixed_offspring_length": 25, "cannibalism_intensity": 0.1},
        {"bins": 150, "growth_competition": 1e-4, "survival_competition": 1e-3, "survival_competition_exponent": 0.5},
        {"bins": 150, "survival_competition": 1e-3, "survival_at": "before_growth", "growth_sd": 9},
    ],
)
def test_the_compressed_kernels_give_what_dense_matrices_give(root, changes):
    values = resolve("pike", changes | {"years": 40})
    dense = runpy.run_path(root / "benchmarks/plain_pike.py")["project"](values, [13])[0]
    model = PikeIPM(values)
    np.testing.assert_allclose(model.project(model.start(), 40)[:, 0], dense, rtol=1e-7)


def test_factors_reproduce_their_matrix():
    x = np.linspace(0, 3, 90)
    matrix = np.exp(-((x[:, None] - x[:70]) ** 2))
    left, right = factorised(matrix, 1e-10)
    assert len(left) < 20
    assert np.abs(left.T @ right - matrix).max() < 1e-10


def test_the_arnoldi_eigenvalue_is_the_full_jacobians():
    model = PikeIPM(resolve("pike", {"bins": 125, "offspring_variance": 3}))
    n = equilibrium(model)
    jacobian = np.array([(model(n + 1e-4 * unit) - model(n - 1e-4 * unit)) / 2e-4 for unit in np.eye(125)])
    np.testing.assert_allclose(model(n), n, atol=1e-8)
    assert abs(leading_eigenvalue(model, n)) == pytest.approx(np.abs(np.linalg.eigvals(jacobian)).max(), rel=1e-6)


def test_elasticities_obey_the_models_scaling_law():
    """With offspring length fixed, dividing both cannibalism and crowding by c multiplies every count by c."""
    values = resolve("pike", {"bins": 125, "fixed_offspring_length": 23})
    found = elasticities(values, equilibrium(PikeIPM(values)))
    assert found["cannibalism_intensity"] + found["recruit_crowding"] == pytest.approx(-1, abs=1e-5)
    assert found["egg_scale"] == pytest.approx(found["recruit_survival"] + found["recruit_crowding"], abs=1e-5)


def test_the_run_says_what_it_settled_on():
    study = {"model": "pike", "sweep": {"offspring_variance": [3, 6, 13]}, "parameters": {"record_sizes": [5]}}
    result = fishevo.run(study)
    assert result.outcomes["dynamics"].tolist() == ["cycle", "unsettled", "fixed point"]
    assert result.outcomes["period"][0] == pytest.approx(12.25, abs=0.01)
    np.testing.assert_allclose(result.outcomes["eigenvalue_modulus"][:2], [1.0136, 0.9990], atol=1e-4)
    totals = result.sizes.groupby(["scenario", "year"])["abundance"].sum()
    np.testing.assert_allclose(totals, result.years.query("year in (5, 1000)")["abundance"])


@pytest.mark.parametrize("method", ["ipm", "ibm"])
def test_extinction_is_a_result(method, tmp_path):
    parameters = {"method": method, "recruit_survival": 0, "years": 300}
    result = fishevo.run({"model": "pike", "parameters": parameters}, tmp_path)
    assert result.outcomes["dynamics"][0] == "extinct"
    assert result.outcomes["extinction_year"][0] == result.years.query("abundance == 0")["year"].min()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"asymptotic_length": 160}, "outside the mesh"),
        ({"fixed_offspring_length": 7}, "offspring .* outside the mesh"),
        ({"offspring_variance": 0.001}, "under half a bin"),
        ({"mesh_min": 140}, "below mesh_max"),
        ({"method": "ibm", "system_size": 1e5}, "limit"),
        ({"method": "ibm", "find_elasticities": True}, "needs method"),
        ({"beta_cn": 0.1}, "Did you mean 'cannibalism_intensity'"),
    ],
)
def test_bad_input(parameters, message):
    with pytest.raises(fishevo.InputError, match=message):
        run(**parameters)


@pytest.mark.parametrize("factor", [0.2, 2.5])
def test_another_unit_of_length_changes_nothing(factor, pike_scaled):
    usual, scaled = (run(find_critical_variance=True, **own).outcomes.iloc[0] for own in ({}, pike_scaled(factor)))
    assert scaled["critical_variance"] == pytest.approx(5.787 * factor**2, rel=1e-3)
    same = ["equilibrium_abundance", "eigenvalue_modulus", "eigenvalue_period"]
    assert scaled[same].tolist() == pytest.approx(usual[same].tolist(), rel=1e-5)


def test_a_missing_critical_variance_is_explained():
    (warning,) = findings(run(find_critical_variance=True, survival_at="before_growth", bins=125))
    assert warning.startswith("critical_variance is null")


def test_the_eigenvalues_period_is_that_of_the_damped_swings():
    result = run(offspring_variance=8, years=600)
    swings = result.years["abundance"].to_numpy()[300:] - result.outcomes["equilibrium_abundance"][0]
    rising = np.flatnonzero((swings[:-1] < 0) & (swings[1:] > 0))
    assert result.outcomes["eigenvalue_period"][0] == pytest.approx(np.diff(rising).mean(), rel=0.01)


@pytest.mark.parametrize("changes", [{}, {"fixed_offspring_length": 30}])
def test_the_individuals_give_every_column_as_the_projection_does(changes):
    ipm, ibm = (run(method=method, years=3, system_size=200, **changes) for method in ("ipm", "ibm"))
    for column in ("abundance", "eggs", "offspring_length", "recruits", "mean_length"):
        np.testing.assert_allclose(ibm.years[column], ipm.years[column], rtol=0.02)
    for column in ("cannibalism_survival", "next_length"):
        np.testing.assert_allclose(ibm.sizes[column], ipm.sizes[column], atol=0.02)
    length, abundance = ipm.sizes["length"], ipm.sizes["abundance"]
    assert ipm.years["mean_length"][2] == pytest.approx(length @ abundance / abundance.sum())
    np.testing.assert_allclose(ipm.sizes["next_length"], np.maximum(length, length + 0.21 * (109 - length)))
    expected = changes.get("fixed_offspring_length") or np.exp(3.85) * ipm.years["eggs"] ** -0.04
    np.testing.assert_allclose(ipm.years["offspring_length"], expected)
