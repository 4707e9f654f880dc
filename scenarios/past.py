"""A study's past: what decides it, whether a calibrated study still has its own, and what a replicate relives."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..base.doubts import Doubt
from ..base.errors import InputError, some_of
from ..base.values import Values
from ..base.years import shown_year
from ..formulas.folding import digest
from ..numerics.luck import PAST, Past
from .calibrated import draw_of
from .models import past_of
from .study import Scenario, Study, describe
from .uncertainty import at_quantile

ANY_QUANTILE = 0.55
"""That of a draw near the stated values, in which none is 0 by design."""


def before_calibration(study: Study) -> Study:
    """Return a study without its draws. A calibrated key that the user has not changed gets its old value back."""
    if not study.calibration:
        return study
    priors = study.calibration["prior_values"]
    medians = {key: study.provenance.get(key, {}).get("value") for key in priors}
    restored = {key: value for key, value in priors.items() if study.parameters.get(key, "") == medians[key]}
    provenance = {key: entry for key, entry in study.provenance.items() if key not in priors}
    return replace(study, parameters=study.parameters | restored, provenance=provenance, calibration={})


def at_its_medians(study: Study) -> Study:
    """Return a study with the stated values of its calibrated keys, and without their draws or its past."""
    if not study.calibration:
        return study
    calibrated = study.calibration["prior_values"]
    uncertainty = {key: entry for key, entry in study.uncertainty.items() if key not in calibrated}
    text = "This takes the medians of the calibrated values. It does not relive the calibrated past."
    return replace(study, uncertainty=uncertainty, calibration={}, notes=(*study.notes, Doubt("medians_only", text)))


def relived(study: Study, prior: Study, number: int, replicate: int) -> Values:
    """Return what a replicate has beside its scenario's values. `prior` is the study before its calibration."""
    if not study.calibration:
        return {}
    return {PAST: Past(prior.scenario(number).values, *draw_of(study.calibration, replicate))}


def _rounded(content: Any) -> Any:
    """Cut numbers short, so that the last digits of another machine's do not count."""
    if isinstance(content, Mapping):
        return sorted((key, _rounded(item)) for key, item in content.items())
    if isinstance(content, list | tuple):
        return [*map(_rounded, content)]
    return f"{content:.7g}" if isinstance(content, int | float) else content


def past_digests(study: Study, scenario: Scenario, last_year: int, keys: Collection[str]) -> dict[str, str]:
    """Return a digest of each thing that decides a scenario's past, if these keys are calibrated."""
    past = past_of(study.model, scenario.values, last_year)
    stated, drawn = past.description({}), past.description(study.at_quantiles(dict.fromkeys(keys, ANY_QUANTILE)))
    parts: Values = {name: (stated.get(name), drawn.get(name)) for name in stated | drawn}
    parts |= {f"the prior of {key}": (study.common_values[key], study.uncertainty[key]) for key in keys}
    return {name: digest(_rounded(content)) for name, content in parts.items()}


def keys_of_the_past(study: Study, scenario: Scenario, last_year: int) -> list[str]:
    """List the uncertain keys whose draws would change a scenario's past."""
    past, stated = past_of(study.model, scenario.values, last_year), study.numbers(scenario)
    keys = [key for key in study.uncertainty if isinstance(stated.get(key), int | float)]

    def drawn(key: str, quantile: float) -> Values:
        return {key: at_quantile(study.table[key], study.uncertainty[key], stated[key], quantile)}

    usual = {key: drawn(key, ANY_QUANTILE)[key] for key in keys}
    description = past.description(usual)
    return [key for key in keys if past.description(usual | drawn(key, ANY_QUANTILE + 0.05)) != description]


def observed_digests(study: Study) -> dict[str, str]:
    return {
        series.name: digest(_rounded([series.formula.canonical(), *(np.asarray(part).tolist() for part in series[2:])]))
        for series in study.observations(study.scenario(1))
    }


def differences(one: Mapping[str, str], other: Mapping[str, str]) -> str:
    """Name the things in which two pasts differ, or return "" if there are none."""
    return some_of([name for name in {**one, **other} if one.get(name) != other.get(name)])


def require_calibrated_past(study: Study) -> None:
    """Raise InputError unless every scenario of a calibrated study has the past that was calibrated."""
    if not study.calibration:
        return
    last_year, keys, prior = (
        study.calibration["last_year"],
        study.calibration["prior_values"],
        before_calibration(study),
    )
    lost = some_of([key for key in keys if key not in study.uncertainty or prior.common_values.get(key) is None])
    for scenario in map(prior.scenario, range(1, study.scenario_count + 1)):
        shown = shown_year(scenario.values, last_year)
        if scenario.values["years"] < last_year:
            raise InputError(f"The calibrated past ends with the year {shown}: give years of at least {last_year}.")
        changed = lost or differences(past_digests(prior, scenario, last_year, keys), study.calibration["past"])
        if not changed and study.uncertainty.keys() - keys:
            added = [key for key in keys_of_the_past(prior, scenario, last_year) if key not in keys]
            changed = some_of([f"the uncertainty of {key}" for key in added])
        if changed:
            where = f" (In the scenario with {describe(scenario.labels)}.)" if study.scenario_count > 1 else ""
            raise InputError(
                f"The study is calibrated, and this would change its past, which ends with the year {shown}: "
                f"{changed}. Undo that, or run `fishevo calibrate` again on the changed study.{where}"
            )
