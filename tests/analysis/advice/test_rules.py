import numpy as np
import pandas as pd
import pytest

import fishevo
from fishevo.analysis.advice.rules import measure_rules
from fishevo.analysis.checks.comparisons.vendace import run_replicates, verdicts
from fishevo.scenarios.reading import read_study

SHORT = {"years": 60, "fishing_start": 6, "fishing_end": 25}


def test_paired_rules_share_their_past_and_the_measures_are_those_of_the_years_table(tmp_path):
    result = fishevo.run("gear-comparison", tmp_path, replicates=2, parameters=SHORT)
    years = result.years.query("evolution and replicate == 2").set_index(["case", "year"])
    trawl, unfished = years.loc["trawl"], years.loc["unfished"]
    assert trawl["environment"].equals(unfished["environment"])
    assert trawl.loc[:5, "biomass"].equals(unfished.loc[:5, "biomass"])
    values = result.manifest["study"]["parameters"]
    change = (trawl["mean_genotype"] - unfished["mean_genotype"])[25] * values["linf_per_allele"]
    fished, ratio = trawl.loc[6:25], trawl["spawning_biomass"] / unfished["spawning_biomass"]
    expected = {
        "mean_yield": fished["catch_biomass"].mean(),
        "linf_change": change,
        "haldanes": change / np.sqrt(fished["var_linf"].mean()) / (20 / fished["generation_time"].mean()),
        "variance_lost": 1 - trawl["var_genotype"][25] / unfished["var_genotype"][25],
        "recovery_years": (ratio.loc[25:] >= 0.9).idxmax() - 25,
    }
    rules = pd.read_parquet(tmp_path / "rules.parquet")
    row = rules.query("case == 'trawl' and evolution and replicate == 2").iloc[0]
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    frozen, evolving = (rules.query(f"evolution == {on} and case == 'trawl'")["linf_change"] for on in (False, True))
    assert frozen.abs().max() < 0.3 * evolving.abs().min()
    assert "Genetic and plastic change" in (tmp_path / "report.html").read_text()


def test_a_collapse_without_a_control_never_recovers(tmp_path):
    study = read_study("gear-comparison").resolved() | {"cases": {}, "sweep": {}, "replicates": 2}
    result = fishevo.run(study, tmp_path, parameters=SHORT | {"fishing_mortality": 9, "trawl_length": 0})
    (rule,) = measure_rules(result, [1])
    assert rule.measures["collapsed"].all()
    assert np.isnan(rule.measures["recovery_years"]).all()
    assert "over 35" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("evolution", [True, False])
def test_the_twin_keeps_pace_with_the_stock_model(evolution):
    document = read_study("gear-comparison").resolved() | {"cases": {}, "sweep": {}}
    small = {"years": 10, "fishing_start": 3, "fishing_end": 8, "half_saturation_biomass": 40, "carrying_capacity": 330}
    study = read_study(document, overrides=small | {"evolution": evolution, "trigger_biomass": 120})
    found = verdicts(study.scenario(1).values, *(run_replicates(engine, study, 6, 1) for engine in ("arrays", "mesa")))
    found = [row.verdict for row in found]
    assert ("FAIL" in found, "pass" in found) == (False, True)
