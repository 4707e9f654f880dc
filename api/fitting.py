"""From lengths at age to a growth curve, and from that to a study of the stock."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..analysis.figures.style import figure_style
from ..analysis.fitting.estimates import Estimate
from ..analysis.fitting.growth import GrowthFit, fit_growth
from ..analysis.fitting.periods import Period, fit_periods
from ..analysis.fitting.reaction_norm import Midpoint, fit_reaction_norm
from ..analysis.fitting.reading.sample import Columns, Sample, read_sample
from ..analysis.fitting.stock import Biology, grown_by_the_curve, mortality_of, stock_study
from ..analysis.reports.content import Note, Table
from ..base.arguments import as_texts, real_number, user_path
from ..base.doubts import Doubt
from ..base.errors import some_of
from ..base.values import Values
from ..ensemble.files import write_new
from ..scenarios.files.conditions import as_conditions
from ..scenarios.reading import read_study
from .listener import listener, verb
from .studies import Study, editable
from .summary import as_html, warned

if TYPE_CHECKING:
    import pandas as pd

    from ..analysis.figures.figure import Figure

_PERIOD_COLUMNS = ("first", "last", "n", "name", "estimate", "low", "high")


class Fit:
    """A growth curve, L(t) = linf · (1 − exp(−k · (t − t0))), and what else `fishevo.fit` found. Ages are in years.

    Attributes:
        n: The number of lengths that were used.
        length_unit: That of the estimates; None if the data name none.
        left_out: The lines of the file that were left out, by reason. For a DataFrame they are its index.
        warnings: What you should know before you use the estimates.
    """

    def __init__(self, sample: Sample, growth: GrowthFit) -> None:
        self._sample, self._growth = sample, growth
        self.n = sample.n
        self.length_unit = sample.length_unit
        self.left_out = sample.left_out
        self._periods, self._norm = fit_periods(sample, growth), fit_reaction_norm(sample)
        self._doubts = [*growth.warnings, *_doubts_about_years(sample, self._periods, self._norm)]
        self.warnings = [listener().phrased(message) for message in self._doubts]

    @property
    def estimates(self) -> "pd.DataFrame":
        """Indexed by name, with the `estimate`, and the `low` and `high` end of its 95% confidence interval.

        It always has `linf`, `k` and `t0`. With `id` it also has `k_intercept`, `k_slope`, `linf_sd` and
        `measurement_sd`; with `mature`, `maturity_length` and `maturity_width`; and with `weight`, `weight_scale` and
        `weight_exponent`. An interval that cannot be given is null. Lengths and weights are in the data's own units,
        where a study has cm and kg: let `study` convert them.
        """
        import pandas as pd

        by_name = _estimates(self._growth)
        names = pd.Index(list(by_name), name="name")
        return pd.DataFrame(list(by_name.values()), names, ["estimate", "low", "high"], float)

    @property
    def periods(self) -> "pd.DataFrame":
        """With `year`: for each period from `first` to `last`, its `n` and the estimates of growth and of the ogive.

        Each has a row, with its `name`, `estimate`, `low` and `high`. One that a period's fish do not allow is left
        out.
        """
        import pandas as pd

        return pd.DataFrame(_period_rows(self), columns=list(_PERIOD_COLUMNS))

    @property
    def reaction_norm(self) -> "pd.DataFrame":
        """With `year` and `mature`: the maturation reaction norm, by `cohort` and `age` (Barot et al. 2004).

        `midpoint` is the length at which an immature fish has an even chance of maturing, in the data's unit. `low` and
        `high` are its 95% interval by the bootstrap, and `n` counts the cohort's fish of that age.
        """
        import pandas as pd

        return pd.DataFrame(self._norm, columns=list(Midpoint._fields))

    @verb
    def plot(self, study: Mapping[str, Any] | None = None) -> "Figure":
        """The data with the fitted curve, and a panel for each further relation.

        Args:
            study: One that `study` gave, as it is or edited. Its lengths at age are laid over the data's.
        """
        from ..analysis.fitting.drawing import draw_fit

        stock = None if study is None else grown_by_the_curve(self._sample, read_study(study, check=False))
        with figure_style():
            return draw_fit(self._sample, self._growth, self._periods, self._norm, stock)

    @verb
    def study(
        self,
        *,
        natural_mortality: float | None = None,
        max_age: int | None = None,
        steepness: float | None = None,
        reproductive_rate: float | None = None,
        heritability: float | None = None,
    ) -> Study:
        """A study of four ways to fish this stock, for `fishevo.run`. Give what you know and the lengths cannot tell.

        Args:
            natural_mortality: Per year. By default it comes from `max_age`, or else from growth.
            max_age: The longevity without fishing.
            steepness: Of Beverton–Holt recruitment; by default 0.7.
            reproductive_rate: Daughters per daughter at low density, in place of `steepness`.
            heritability: Of L∞; by default 0.25.
        """
        biology = Biology(steepness, reproductive_rate, heritability, max_age, natural_mortality).checked()
        new_study, warnings = stock_study(self._sample, self._growth, self._periods, biology)
        listener().warn(warnings)
        return editable(new_study)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {estimate.value:.4g}" for name, estimate in _estimates(self._growth).items())
        return f"<fishevo.Fit of {self.n:,.10g} lengths in {self._sample.name}: {values}>"

    def _repr_html_(self) -> str:
        reading, mortality = map(listener().phrased, (_reading(self._sample), mortality_words(self)))
        blocks: list[str | Note | Table] = [
            reading,
            estimates_table(self),
            *period_tables(self),
            mortality,
            *warned(self.warnings),
        ]
        return as_html(f"Growth of the fish in {self._sample.name}", blocks)


def _estimates(growth: GrowthFit) -> dict[str, Estimate]:
    estimates = {"linf": growth.linf, "k": growth.k, "t0": growth.t0}
    if growth.individuals:
        for name in ("k_intercept", "k_slope", "linf_sd", "measurement_sd"):
            estimates[name] = growth.of_individuals(name)
    if growth.ogive:
        estimates |= {"maturity_length": growth.ogive.length, "maturity_width": growth.ogive.width}
    if growth.weight:
        scale = Estimate(*map(math.exp, growth.weight.intercept))
        estimates |= {"weight_scale": scale, "weight_exponent": growth.weight.slope}
    return estimates


def _doubts_about_years(sample: Sample, periods: list[Period], norm: list[Midpoint]) -> Iterator[Doubt]:
    if without := [f"{period.first}–{period.last}" for period in periods if "k" not in period.estimates]:
        text = f"The fish of {some_of(without)} give no growth curve of their own. A known L∞, with --linf, may help."
        yield Doubt("period_without_curve", text)
    if periods and sample.mature is not None and not norm:
        yield Doubt(
            "no_reaction_norm",
            "There is no maturation reaction norm. It needs 20 fish of a cohort at each of two ages in a row, with "
            "mature and immature ones at the second, of which the mature are clearly the longer.",
        )


def _period_rows(fitted: Fit) -> list[tuple[Any, ...]]:
    return [
        (period.first, period.last, period.sample.n, name, *estimate)
        for period in fitted._periods
        for name, estimate in period.estimates.items()
    ]


def period_tables(fitted: Fit) -> Iterator[Table]:
    names = [name for name in ("linf", "k", "maturity_length") if any(name in one.estimates for one in fitted._periods)]

    def shown(estimate: Estimate | None) -> str:
        return f"{estimate.value:.4g} ({_interval(*estimate, digits=3)})" if estimate else "–"

    rows = [
        (f"{period.first}–{period.last}", period.sample.n, *(shown(period.estimates.get(name)) for name in names))
        for period in fitted._periods
    ]
    if rows:
        title = "By period, with 95% intervals"
        yield Table(title, title, ("Years", "Fish", *names), rows)
    ages = sorted({point.age for point in fitted._norm})
    midpoints = {point[:2]: Estimate(*point[2:5]) for point in fitted._norm}
    cohorts = sorted({point.cohort for point in fitted._norm})
    if rows := [(str(cohort), *(shown(midpoints.get((cohort, age))) for age in ages)) for cohort in cohorts]:
        title = "The maturation reaction norm: lengths with an even chance of maturing, and 95% intervals"
        yield Table(title, title, ("Cohort", *(f"Age {age}" for age in ages)), rows)


def _reading(sample: Sample) -> str:
    """Say how many rows were used, and which were left out and why."""
    fish = f", for {sample.n:,.10g} fish" if sample.n != sample.age.size else ""
    lines = [f"Rows used: {sample.age.size:,}{fish}. Left out: {sum(map(len, sample.left_out.values())):,}."]
    for why, line_numbers in sample.left_out.items():
        word = "lines" if len(line_numbers) > 1 else "line"
        lines.append(f"  {len(line_numbers):,}: {why} ({word} {some_of(line_numbers)})")
    return "\n".join([*lines, *sample.notes])


def _interval(value: float, low: float, high: float, digits: int = 5) -> str:
    if low == high == value > 0:
        return "given"
    return f"{low:.{digits}g} to {high:.{digits}g}" if low < high else "–"


def estimates_table(fitted: Fit) -> Table:
    estimates = _estimates(fitted._growth)
    rows = [(name, f"{estimate.value:.6g}", _interval(*estimate)) for name, estimate in estimates.items()]
    unit = fitted.length_unit or "the unit of the data"
    weights = f", weights in {fitted._sample.weight_unit or 'the unit of the data'}" if fitted._growth.weight else ""
    title = f"L(t) = linf·(1 − exp(−k·(t − t0))), with lengths in {unit}{weights} and ages in years"
    return Table(title, title, ("", "Estimate", "95% interval"), rows)


def mortality_words(fitted: Fit) -> str:
    rate = mortality_of(fitted._sample, fitted._growth)
    return f"{rate}, after Then et al. (2015)." if rate else ""


def as_document(fitted: Fit) -> Values:
    """Return the fit as plain values, for programs that read the command's JSON."""
    growth = fitted._growth
    estimates = _estimates(growth)
    document: Values = {name: estimate.value for name, estimate in estimates.items()} | {"n": fitted.n}
    document |= {
        "intervals": {name: estimate[1:] for name, estimate in estimates.items()},
        "individuals": len(growth.individuals.linf_and_k) if growth.individuals else 0,
        "left_out": {why: len(lines) for why, lines in fitted.left_out.items()},
    }
    if mortality := mortality_of(fitted._sample, growth):
        document |= {"m_from_growth": mortality.from_growth, "m_from_oldest": mortality.from_oldest}
    if fitted._periods:
        document["periods"] = [dict(zip(_PERIOD_COLUMNS, row, strict=True)) for row in _period_rows(fitted)]
        document["reaction_norm"] = [point._asdict() for point in fitted._norm]
    return document | {"length_unit": fitted.length_unit}


def write_study(fitted: Fit, study: Study, out: Path, overwrite: bool) -> None:
    """Write the study, with the fit's figure and its numbers beside it.

    The file of numbers is not called like the study, as the user's data may be.
    """
    from ..analysis.figures.figure import files_of
    from ..analysis.figures.formats import NUMBERS, USUAL

    drawn = files_of(fitted.plot(study), USUAL)
    files = {out: study.toml().encode(), out.with_suffix(".png"): drawn["png"]}
    write_new(files | {out.with_name(f"{out.stem}-figure.{NUMBERS}"): drawn[NUMBERS]}, overwrite)


@verb
def fit(
    data: "str | os.PathLike[str] | pd.DataFrame",
    *,
    age: str | None = None,
    length: str | None = None,
    id: str | None = None,
    weight: str | None = None,
    mature: str | None = None,
    immature: Sequence[Any] = (),
    count: str | None = None,
    where: Mapping[str, Any] | Sequence[str] | None = None,
    pool: bool = False,
    linf: float | None = None,
    age_unit: str | None = None,
    length_unit: str | None = None,
    weight_unit: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    year: str | None = None,
) -> Fit:
    """Fit a growth curve to lengths at age.

    Args:
        data: A CSV, TSV or xlsx file, or a DataFrame. A named index counts as a column.
        age: The column of ages; by default it is found by its name.
        length: The column of lengths, likewise.
        id: The column that names each fish, where fish have lengths at several ages.
        weight: The column of weights, for the relation of weight to length.
        mature: The column that says whether a fish is mature.
        immature: The codes in that column that mean immature, unless they are 0, no, false or immature.
        count: The column that says how many fish a row stands for, or "none"; by default it is found by its name.
        where: Keep only the rows with these values, as in `{"lake": "Puula", "year": "1990:1999"}`; or those that meet
            these conditions, as in `["age<50", "sex!=unknown"]`.
        pool: Fit one curve to several species.
        linf: A known L∞, in the unit of the data, to fit k and t0 to.
        age_unit: "years", "months", "weeks" or "days", unless the column's name says it. By default years.
        length_unit: "mm", "cm", "m" or "in", unless the column's name says it.
        weight_unit: "g", "kg", "lb" or "oz", likewise.
        sheet: The worksheet, where several could be meant.
        decimal: "." or ",", where the file does not show which it uses.
        year: The column of years or dates of capture, for growth and maturity by period, and the reaction norm.

    Warns:
        UserWarning: If rows had to be left out, or if the curve may mislead.

    Raises:
        InputError: If the data cannot be read with certainty, or give no curve.
    """
    names = (None if name is None else str(name) for name in (age, length, id, weight, count, mature))
    age, length, id, weight, count, mature = names
    units = age_unit, length_unit, weight_unit
    columns = Columns(age, length, id, weight, count, as_conditions(where), pool, *units, sheet, decimal, mature)
    source = user_path(data) if isinstance(data, str | os.PathLike) else data
    sample = read_sample(
        source, columns._replace(immature=as_texts(immature), year=None if year is None else str(year))
    )
    if sample.doubtful:
        listener().notice(Doubt("rows_left_out", _reading(sample)))
    else:
        listener().note(_reading(sample))
    fitted = Fit(sample, fit_growth(sample, None if linf is None else real_number("linf", linf)))
    listener().warn(fitted._doubts)
    return fitted
