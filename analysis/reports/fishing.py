"""What each way of fishing does to yield and body size, and whether the stock recovers."""

from collections.abc import Iterator

import numpy as np
from scipy import stats

from ...base.schedule import fishing_edges
from ...base.values import Values
from ...data.columns import stack
from ...ensemble.files import write_whole
from ...ensemble.folder import RULES
from ...ensemble.parts import arrow_table, key_columns, key_values, parquet_bytes
from ...ensemble.result import Result, finished_scenarios, study_of
from ...numerics.arrays import Array
from ...scenarios.study import describe
from ..advice import rules
from ..advice.rules import Rule
from .bands import BAND, band
from .blocks import MOST_ROWS, scenario_values
from .page import Block, Chart, Table, cell
from .plots import MOST_LINES, PALETTE, legend, panels, thinned, titled, varied_keys

_INTERVALS = "Means over replicates, with the range of the middle 90% of them."


def fishing_marks(values: Values) -> list[float]:
    return fishing_edges(values, "fishing_mortality")


def _summary(values: Array) -> tuple[float, float, float]:
    found = band(values[:, None])
    return found.mean[0], found.low[0], found.high[0]


def _interval(values: Array, scale: float = 1) -> str:
    mean, low, high = (cell(float(f"{value * scale:.3g}")) for value in _summary(values))
    return mean if low == high else f"{mean} ({low} to {high})"


def _risk(collapsed: Array) -> str:
    if np.isnan(collapsed).any():
        return "–"
    low, high = stats.binomtest(int(collapsed.sum()), collapsed.size).proportion_ci(BAND[1] - BAND[0])
    return f"{collapsed.mean():.0%} ({low:.0%} to {high:.0%})"


def _recovery(rule: Rule) -> str:
    """Replicates that never recover count as later than all others, and are not left out."""
    if not rule.years_after or np.isnan(rule.measures["collapsed"]).any():
        return "–"
    years = np.nan_to_num(rule.measures["recovery_years"], nan=np.inf, posinf=np.inf)
    quantiles = np.quantile(years, [0.5, *BAND], method="inverted_cdf")
    median, low, high = (f"{year:.0f}" if np.isfinite(year) else f"over {rule.years_after}" for year in quantiles)
    return f"{median} ({low} to {high})"


def _name(result: Result, rule: Rule, *without: str) -> str:
    labels = study_of(result).scenario(rule.scenario).labels
    return describe({key: labels[key] for key in varied_keys(result) if key not in without}) or "fished"


def fishing_blocks(result: Result) -> Iterator[Block]:
    scenarios = finished_scenarios(result)
    if not (every := rules.measure_rules(result, thinned(scenarios, MOST_ROWS))):
        return
    _write_measures(result, every)
    evolving = [rule for rule in every if scenario_values(result, rule.scenario)["evolution"]]
    shown, hidden = (evolving, ("evolution",)) if evolving else (every, ())
    reference = (
        "the same replicate of the unfished case"
        if all(rule.has_control for rule in every)
        else "the years before fishing"
    )
    caption = f"{_INTERVALS} Unfished means {reference}. Each replicate's numbers are in {RULES}."
    caption += f" {MOST_ROWS} of {len(scenarios):,} scenarios are measured." * (len(scenarios) > MOST_ROWS)
    yield Table(
        "Yield and risk",
        f"{caption} Spawning biomass is over the last quarter of the fished years. Collapse is a year below "
        f"{rules.COLLAPSED:.0%} of the unfished mean, with a 90% confidence interval. Recovery is the median time "
        f"from the end of fishing to {rules.RECOVERED:.0%} of unfished.",
        ("Rule", "Yield (kg/yr)", "Yield CV", "Spawning biomass (kg)", "% of unfished", "Collapse", "Recovery (yr)"),
        [
            (
                _name(result, rule, *hidden),
                *(_interval(rule.measures[key]) for key in ("mean_yield", "yield_cv", "spawning_biomass")),
                _interval(rule.measures["relative_spawning_biomass"], 100),
                _risk(rule.measures["collapsed"]),
                _recovery(rule),
            )
            for rule in shown
        ],
        in_terminal=True,
    )
    genetic = {"linf_change": 1, "haldanes": 1, "variance_lost": 100, "linf_change_left": 1}
    yield Table(
        "Evolutionary change",
        f"{_INTERVALS} The genetic change in mean L∞ by the last fished year, against the unfished, among replicates "
        "that survive. A haldane is one phenotypic standard deviation per generation.",
        ("Rule", "L∞ (cm)", "Haldanes", "Genetic variance lost (%)", "L∞ at the run's end (cm)"),
        [
            (_name(result, rule, *hidden), *(_interval(rule.measures[k], s) for k, s in genetic.items()))
            for rule in shown
        ],
        in_terminal=True,
    )
    yield from _genetic_and_plastic(result, evolving, every)
    yield _trade_off(result, shown, hidden)


def _write_measures(result: Result, measured: list[Rule]) -> None:
    study, pieces = study_of(result), []
    schema = key_columns(study) | rules.SCHEMA
    for rule in measured:
        keys = {key: np.full(rule.replicates.size, value) for key, value in key_values(study, rule.scenario).items()}
        pieces.append(keys | {"replicate": rule.replicates} | rule.measures)
    write_whole(result.path / RULES, parquet_bytes(arrow_table(schema, stack(pieces, schema))))


def _genetic_and_plastic(result: Result, evolving: list[Rule], every: list[Rule]) -> Iterator[Table]:
    frozen = {
        rules.identity(result, r.scenario, {"evolution"}): r
        for r in every
        if not scenario_values(result, r.scenario)["evolution"]
    }
    rows = []
    for rule in evolving:
        twin = frozen.get(rules.identity(result, rule.scenario, {"evolution"}))
        if twin and np.array_equal(twin.replicates, rule.replicates):
            total, plastic = (one.measures["adult_length_change"] for one in (rule, twin))
            lost = rule.measures["mean_yield"] - twin.measures["mean_yield"]
            rows.append((_name(result, rule, "evolution"), *map(_interval, (total, plastic, total - plastic, lost))))
    if rows:
        caption = (
            f"{_INTERVALS} The change in the adults' mean length. What remains with evolution off is plastic growth "
            "and the loss of old and large fish; the rest is genetic."
        )
        header = (
            "Rule",
            "Total (cm)",
            "With evolution off (cm)",
            "Genetic (cm)",
            "Evolution's effect on yield (kg/yr)",
        )
        yield Table("Genetic and plastic change", caption, header, rows)


def _trade_off(result: Result, shown: list[Rule], hidden: tuple[str, ...]) -> Chart:
    figure, (ax,) = panels(1)
    figure.set_size_inches(9, 4.6)
    named, entries = len(shown) <= MOST_LINES, {}
    for index, rule in enumerate(shown):
        (x, *across), (y, *up) = (_summary(rule.measures[key]) for key in ("linf_change", "mean_yield"))
        colour = entries[_name(result, rule, *hidden)] = PALETTE[index * named]
        ax.plot(across, [y, y], [x, x], up, color=colour, lw=1)
        ax.plot(x, y, "o", color=colour, ms=8)
    ax.axvline(0, color="0.5", lw=0.7)
    ax.set_ylim(bottom=0)
    titled(ax, x="Genetic change in L∞ (cm)", y="Yield (kg/yr)")
    if named:
        legend(figure, entries)
    return Chart("yield-evolution", "Yield against evolutionary change", _INTERVALS, figure)
