"""A runnable study of the stock model from a fit, with the origin of every value."""

import math
from typing import NamedTuple

import numpy as np

from ...base.errors import InputError
from ...base.values import Values
from ...data import parameters
from ...scenarios.reading import read_study
from ...scenarios.study import Study
from ..advice import life_table
from .growth import GrowthFit
from .reading.sample import OLDEST, Sample
from .reading.units import CM_PER_UNIT, KG_PER_UNIT

_FISH = 20_000
_PLAUSIBLE_CONDITION = (5e-4, 0.1)  # g/cm³, from eels to puffers
_RULES = {"unfished": {"fishing_mortality": 0}} | {
    gear.replace("_", " "): {"gear": gear} for gear in ("trawl", "gillnet", "minimum_size", "slot")
}


class Biology(NamedTuple):
    """What lengths at age cannot tell. None leaves a value to a rule."""

    reproductive_rate: float
    heritability: float
    max_age: int | None
    natural_mortality: float | None

    def check(self) -> None:
        for option, value, low, high in (
            ("--reproductive-rate", self.reproductive_rate, 0.01, 1000),
            ("--heritability", self.heritability, 0.001, 1),
            ("--max-age", self.max_age, 1, OLDEST),
            ("--natural-mortality", self.natural_mortality, 0.001, 10),
        ):
            if value is not None and not low <= value <= high:
                raise InputError(f"{option} {value} is not allowed: it must be from {low} to {high}.")


class _Ledger:
    """Values, each entered with its status and source."""

    def __init__(self) -> None:
        self.origins: dict[str, Values] = {}

    def enter(self, status: str, source: str, **values: float) -> None:
        for key, value in values.items():
            rounded = parameters.lookup("stock", key).check(float(f"{value:.6g}"))
            self.origins[key] = {"value": rounded, "status": status, "source": source}

    @property
    def given(self) -> Values:
        return {key: origin["value"] for key, origin in self.origins.items()}

    @property
    def values(self) -> Values:
        return parameters.with_defaults("stock", self.given)


def _growth(ledger: _Ledger, sample: Sample, fit: GrowthFit, cm: float, heritability: float) -> None:
    curve, fitted = fit.simulated, f"Least squares on {sample.n:.10g} lengths in {sample.name}"
    newborn = ("fitted", fitted) if curve == fit.curve else ("assumed", "The fitted curve gives no newborn's length")
    ledger.enter(*newborn, length_at_birth=curve.birth_length * cm)
    if fit.trade_off:
        own, source = (
            np.array([fish.linf for fish in fit.individuals]) * cm,
            f"The curves of {fit.trade_off.n} fish in {sample.name}",
        )
        line, spread = fit.trade_off, own.std(ddof=1)
        ledger.enter(
            "fitted",
            source,
            linf_midpoint=own.mean(),
            k_intercept=line.intercept.value,
            k_slope=line.slope.value / cm,
            k_sd=line.residual_sd,
        )
        spread_source = f"the spread of L∞ among {line.n} fish"
    else:
        older = sample.age >= np.quantile(sample.age, 0.5, weights=sample.number, method="inverted_cdf")
        older &= sample.age > 0
        ratios = sample.length[older] / curve(sample.age[older])
        spread = curve.linf * cm * math.sqrt(np.cov(ratios, aweights=sample.number[older], ddof=0))
        ledger.enter("fitted", fitted, linf_midpoint=curve.linf * cm, k_intercept=math.log(curve.k))
        if fit.linf.low == fit.linf.high:
            ledger.enter("assumed", "Given to the fit", linf_midpoint=curve.linf * cm)
        ledger.enter("assumed", "One length per fish cannot show it", k_slope=0, k_sd=0.1)
        spread_source = "the scatter of the older half of the fish, taken as that of L∞"
    allelic = ledger.values["loci"] / 2
    source = (
        f"Variance h²·V_P shared by equal loci (Falconer and Mackay 1996), from {spread_source} and an assumed h² "
        f"of {heritability:g}"
    )
    ledger.enter(
        "derived",
        source,
        linf_per_allele=spread * math.sqrt(heritability / allelic),
        environmental_sd=math.sqrt(allelic * (1 / heritability - 1)),
    )


def _weight(ledger: _Ledger, sample: Sample, fit: GrowthFit, cm: float, notes: list[str]) -> None:
    if fit.weight is None or sample.weight is None:
        return ledger.enter(
            "assumed", "No weights were given: 0.01 g per cm³, a typical fish", weight_scale=1e-5, weight_exponent=3
        )
    condition = float(np.nanmedian(sample.weight / (sample.length * cm) ** 3))
    low, high = _PLAUSIBLE_CONDITION
    plausible = [unit for unit in ("g", "kg", "lb") if low <= 1000 * KG_PER_UNIT[unit] * condition <= high]
    unit = sample.weight_unit or (plausible[0] if len(plausible) == 1 else None)
    if unit is None and plausible:
        raise InputError(f"The weights could be in {' or '.join(plausible)}: say which with --weight-unit.")
    if unit is None or unit not in plausible:
        raise InputError(
            f"Weights in {unit or 'g, kg or lb'} do not fit lengths in {sample.length_unit}: check "
            "--weight-unit and --length-unit."
        )
    if not sample.weight_unit:
        notes.append(f"The weights are taken to be in {unit}, the only unit that fits the lengths.")
    exponent = fit.weight.slope.value
    scale = math.exp(fit.weight.intercept.value + fit.weight.residual_sd**2 / 2) * KG_PER_UNIT[unit] / cm**exponent
    source = f"ln weight on ln length for {fit.weight.n} fish in {sample.name}, corrected to give the mean"
    return ledger.enter("fitted", source, weight_scale=scale, weight_exponent=exponent)


def _survival(ledger: _Ledger, sample: Sample, biology: Biology) -> None:
    oldest = biology.max_age or math.ceil(sample.age.max())
    source = (
        "Given to the fit" if biology.max_age else "The oldest fish in the file; too low if fishing has removed the old"
    )
    ledger.enter("assumed", source, max_age=oldest)
    if biology.natural_mortality:
        ledger.enter("assumed", "Given to the fit", natural_mortality=biology.natural_mortality)
    else:
        ledger.enter("derived", "M = 4.899·max_age^−0.916 (Then et al. 2015)", natural_mortality=4.899 * oldest**-0.916)
    ledger.enter("derived", "Maturation at 0.66 L∞ (Jensen 1996)", maturity_fraction=0.66)


def _recruitment(ledger: _Ledger, rate: float) -> None:
    ledger.enter("assumed", "Only its product with egg_survival matters", egg_slope=100)
    table = life_table.per_recruit(ledger.values | {"egg_survival": 1.0})
    if table.daughters < rate:
        raise InputError(
            f"Too few fish reach maturity by max_age = {ledger.values['max_age']} for a reproductive rate of {rate:g}. "
            "Give a higher --max-age or a lower --natural-mortality."
        )
    source = f"The Euler–Lotka life table (Lotka 1907), for an assumed {rate:g} daughters per daughter at low density"
    ledger.enter("derived", source, egg_survival=rate / table.daughters)
    recruits = _FISH / table.fish_years
    source = f"Gives an unfished stock of about {_FISH:,} fish; scale yields to your own"
    ledger.enter("assumed", source, half_saturation_biomass=recruits * table.spawning_biomass / max(rate - 1, 0.1))
    ledger.enter(
        "assumed",
        "So high that crowding does not slow the fitted growth",
        carrying_capacity=10 * recruits * table.biomass,
    )


def _fishery(ledger: _Ledger) -> None:
    values = ledger.values
    mature = values["maturity_fraction"] * values["linf_midpoint"]
    lengths = {
        "trawl_length": 1,
        "gillnet_length": 1.1,
        "gillnet_sd": 0.15,
        "minimum_length": 1,
        "maximum_length": 1.25,
        "smallest_hooked": 0.6,
    }
    source = "An example, scaled to the length at maturation: put in your own"
    ledger.enter("assumed", source, trawl_slope=20 / mature, **{key: share * mature for key, share in lengths.items()})
    ledger.enter("assumed", "An example, equal to natural mortality", fishing_mortality=values["natural_mortality"])
    ledger.enter(
        "assumed", "An example: put in your own", release_mortality=0.1, noise_sd=0.4, noise_autocorrelation=0.3
    )


def stock_study(sample: Sample, fit: GrowthFit, biology: Biology) -> tuple[Study, list[str]]:
    """The study, and what its user should know."""
    if sample.length_unit is None:
        raise InputError(
            f"A study needs the unit of length, which {sample.name} does not name: give it with --length-unit."
        )
    cm, ledger, notes = CM_PER_UNIT[sample.length_unit], _Ledger(), list[str]()
    _growth(ledger, sample, fit, cm, biology.heritability)
    _weight(ledger, sample, fit, cm, notes)
    _survival(ledger, sample, biology)
    _recruitment(ledger, biology.reproductive_rate)
    if not fit.trade_off and (slope := life_table.balancing_slope(ledger.values)) is not None:
        source = (
            "The trade-off at which natural selection leaves the fitted L∞ in place (Lande 1976); the data cannot "
            "show it"
        )
        intercept = life_table.with_slope(ledger.values, slope)["k_intercept"]
        ledger.enter("derived", source, k_slope=slope)
        ledger.enter("derived", "Gives the fitted k at the fitted L∞, with that trade-off", k_intercept=intercept)
        _recruitment(ledger, biology.reproductive_rate)
    _fishery(ledger)
    timing = {"burn_in": max(30, 2 * ledger.values["max_age"])}
    document = {"model": "stock", "title": f"Fishing rules for the stock in {sample.name}", "replicates": 30}
    document |= {"parameters": ledger.given | timing, "provenance": ledger.origins, "cases": _RULES}
    study = read_study(document | {"sweep": {"evolution": [True, False]}})
    return study, notes + life_table.study_warnings(study)
