"""A fit must not invent: differences between fish, natural mortality and maturity, on simulated samples."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fishevo


def followed(linf_sd, error, count=150, k_sd=0.0, slope=0.0, t0=None):
    """Fish of 2 to 9 years, with a length at each age."""
    rng = np.random.default_rng(1)
    linf = rng.normal(500, linf_sd, count)
    k = 0.2 * np.exp(slope * (linf - 500) + rng.normal(0, k_sd, count))
    fish = np.repeat(np.arange(count), oldest := rng.integers(2, 10, count))
    age = np.concatenate([np.arange(1, one + 1) for one in oldest])
    start, since = (30, age) if t0 is None else (0, age - t0)
    length = linf[fish] - (linf[fish] - start) * np.exp(-k[fish] * since) + rng.normal(0, error, age.size)
    return pd.DataFrame({"id": fish, "age": age, "length_mm": length})


def caught(total_mortality, count=400):
    rng = np.random.default_rng(1)
    age = rng.geometric(1 - np.exp(-total_mortality), count)
    length = 100 * (1 - np.exp(-0.15 * (age + 0.3))) * rng.normal(1, 0.04, count)
    return pd.DataFrame(
        {
            "age": age,
            "length_cm": length,
            "mature": rng.random(count) < special.expit(2 * np.log(3) * (length - 40) / 8),
        }
    )


@pytest.fixture
def study_of(fit, tmp_path):
    def call(frame, *options):
        found = fit(frame.to_csv(index=False), "--out", "s.toml", "--overwrite", *options)
        return found, tomllib.loads((tmp_path / "s.toml").read_text(encoding="utf-8"))

    return call


@pytest.mark.slow
def test_errors_of_measurement_do_not_become_evolution(study_of):
    found, study = study_of(followed(0, 10), "--id", "id")
    assert (found["linf_sd"], study["parameters"]["linf_sd"]) == (0, 0)
    assert found["measurement_sd"] == pytest.approx(10, rel=0.06)
    assert "no evolution" in " ".join(found["warnings"])
    assert fishevo.run(study, replicates=1, parameters={"years": 25, "evolution": True}).years["var_linf"].max() < 1e-6


@pytest.mark.slow
def test_real_differences_are_found_beside_those_errors(study_of, fit):
    frame = followed(40, 10, 300, k_sd=0.1, slope=-0.002)
    found, study = study_of(frame, "--id", "id")
    for key, truth in {"linf_sd": 40, "measurement_sd": 10, "k_slope": -0.002}.items():
        low, high = found["intervals"][key]
        assert low < truth < high < low + 1.5 * abs(truth), key
    values = study["parameters"]
    assert [values[key] for key in ("linf_midpoint", "growth_rate")] == pytest.approx([50, 0.2], rel=0.04)
    assert (values["k_sd"], values["linf_sd"]) == pytest.approx((0.1, found["linf_sd"] / 10), rel=0.2)
    assert found["linf"] == fit(frame.to_csv(index=False))["linf"]


@pytest.mark.slow
@pytest.mark.parametrize("t0", [-1, 0.6])
def test_also_where_the_fish_share_their_t0_and_not_their_length_at_birth(study_of, t0):
    found, study = study_of(followed(40, 10, 300, k_sd=0.1, t0=t0), "--id", "id")
    assert (found["linf_sd"], study["parameters"]["k_sd"]) == pytest.approx((40, 0.1), rel=0.2)
    assert found["measurement_sd"] == pytest.approx(10, rel=0.06)
    assert study["parameters"]["length_at_birth"] > 0
    assert study["parameters"]["linf_midpoint"] == pytest.approx(50, rel=0.05)


@pytest.mark.slow
def test_mortality_survives_a_fished_sample(study_of):
    found, study = study_of(frame := caught(0.7))
    growth, oldest = 4.118 * found["k"] ** 0.73 * found["linf"] ** -0.33, 4.899 * frame["age"].max() ** -0.916
    assert (found["m_from_growth"], found["m_from_oldest"]) == pytest.approx((growth, oldest))
    values = study["parameters"]
    assert values["natural_mortality"] == pytest.approx(growth, rel=1e-5)
    assert "far apart" in " ".join(found["warnings"])
    assert np.exp(-values["natural_mortality"] * (values["max_age"] - 1)) < 0.01
    assert "errors of measurement included" in study["provenance"]["linf_sd"]["source"]
    assert study["uncertainty"].keys() == {
        "maturity_heritability",
        "natural_mortality",
        "steepness",
        "heritability",
        "linf_sd",
        "maturity_fraction",
    }
    found, study = study_of(caught(0.1))
    assert study["parameters"]["natural_mortality"] == pytest.approx(found["m_from_oldest"], rel=1e-5)
    assert study_of(frame, "--max-age", 30)[1]["parameters"]["natural_mortality"] == pytest.approx(0.2173, rel=1e-3)
    given = study_of(
        frame, "--natural-mortality", 0.3, "--steepness", 0.8, "--heritability", 0.2, "--mature", "mature"
    )[1]
    assert (given["parameters"]["steepness"], list(given["uncertainty"])) == (0.8, ["linf_sd", "maturity_heritability"])


def test_the_ogive_is_the_likeliest_one_under_any_coding(study_of, fit):
    found, study = study_of(frame := caught(0.3), "--mature", "mature")

    def likelihood(length, width):
        return stats.bernoulli.logpmf(
            frame["mature"], special.expit(2 * np.log(3) * (frame["length_cm"] - length) / width)
        ).sum()

    best = np.array([found["maturity_length"], found["maturity_width"]])
    assert all(likelihood(*best) > likelihood(*best + step) for step in 0.01 * np.r_[np.eye(2), -np.eye(2)])
    for key, truth in (("maturity_length", 40), ("maturity_width", 8)):
        assert found["intervals"][key][0] < truth < found["intervals"][key][1] < truth + 4
        assert study["parameters"][key] == pytest.approx(found[key], rel=1e-5)
    stages = np.where(frame["mature"], ["III", "IV"] * 200, ["I", "II"] * 200)
    staged = frame.assign(mature=stages).to_csv(index=False) + "9,10,NA\n"
    assert fit(staged, "--mature", "mature", "--immature", "I", "--immature", "ii")["maturity_width"] == pytest.approx(
        best[1]
    )
    for options, message in (((), "i, ii, iii, iv. Name each"), (("--immature", "IV", "--immature", "III"), "shorter")):
        assert message in fit(staged, "--mature", "mature", *options, status=2)
    sharp = frame.assign(mature=frame["length_cm"] > 40).to_csv(index=False)
    assert fit(sharp, "--mature", "mature")["maturity_length"] == pytest.approx(40, abs=0.5)


@pytest.mark.slow
def test_what_was_noted_at_capture_belongs_to_the_last_annulus(fit):
    frame = followed(40, 1, k_sd=0.1)
    at_capture = frame.groupby("id")["length_mm"].transform("last")
    frame = frame.assign(weight_g=1e-5 * at_capture**3, mature=at_capture > 300 + 40 * np.sin(frame["id"]))
    found = fit(frame.to_csv(index=False), "--id", "id", "--weight", "weight_g", "--mature", "mature")
    assert (found["weight_exponent"], found["maturity_length"]) == pytest.approx((3, 300), rel=0.04)
