"""The functions under [data] that a study's formulas read, as they are read."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ...ensemble.result import Result, finished_scenarios, study_of
from ...formulas.coverage import yearly_arguments
from ...formulas.curves import Curve
from ...formulas.formula_set import FormulaSet, formulas_of
from ...numerics.arrays import Array
from ...scenarios.formulas import names_in, vocabulary_of
from ..figures.colours import group_colours
from ..figures.facets import MOST_LINES, MOST_PANELS, scenario_name
from ..figures.layout import SMALL, panels, plain_text, thinned, titled
from ..figures.numbers import series
from .blocks import MOST_ROWS, scenario_values
from .content import Chart

_MOST_MARKED = 150  # points


class _Version(NamedTuple):
    """A curve, as the first scenario that has it reads it."""

    scenario: str
    argument: str
    """What it is a function of, or "" if that is more than one name."""
    years: Array
    """The arguments that the run's years give it, if it is read by year."""


def _argument(formulas: FormulaSet, name: str) -> str:
    calls = [node for formula in formulas.in_tables() for node in formula.tree.names() if node.name == name]
    read = {node.name for call in calls for node in call.operands[0].names()} - formulas.parameters.keys()
    return read.pop() if len(read) == 1 else ""


def _versions(result: Result) -> dict[str, dict[Curve, _Version]]:
    """Return each function that is read, in every version that the scenarios have of it."""
    study = study_of(result)
    vocabulary = vocabulary_of(study.model)
    versions: dict[str, dict[Curve, _Version]] = {}
    if vocabulary and names_in(study, "data"):
        for number in thinned(finished_scenarios(result), MOST_ROWS):
            values = scenario_values(result, number)
            formulas = formulas_of(vocabulary, values)
            for name, curve in formulas.curves.items():
                if name in formulas.mentioned and curve not in versions.setdefault(name, {}):
                    years = yearly_arguments(formulas, values, name)
                    versions[name][curve] = _Version(scenario_name(result, number), _argument(formulas, name), years)
    return versions


def _draw(ax: Any, curve: Curve, version: _Version, colour: Any) -> None:
    marks = {"marker": "o", "ms": 2} if len(curve.at) <= _MOST_MARKED else {}
    ax.plot(curve.at, curve.values, color=colour, label="the study's points", **marks)
    for past in (version.years[version.years < curve.span[0]], version.years[version.years > curve.span[1]]):
        if past.size:
            ax.plot(past, curve.on_array(past), color=colour, ls="--", label="past its ends")


def data_charts(result: Result) -> Iterator[Chart]:
    every = list(_versions(result).items())
    for page, start in enumerate(range(0, len(every), MOST_PANELS), start=1):
        drawn = every[start : start + MOST_PANELS]
        figure, axes = panels(len(drawn), share=False)
        for ax, (name, versions) in zip(axes, drawn, strict=True):
            shown = thinned(list(versions.items()), MOST_LINES)
            for (curve, version), colour in zip(shown, group_colours(study_of(result), len(shown)), strict=True):
                with series(ax, version.scenario if len(shown) > 1 else name):
                    _draw(ax, curve, version, colour)
            titled(ax, name, x=shown[0][1].argument)
            if len(shown) > 1:
                lines = [line for line in ax.lines if line.get_linestyle() == "-"]
                ax.legend(
                    lines, [plain_text(version.scenario, 30) for _, version in shown], fontsize=SMALL, frameon=False
                )
        caption = (
            "The points of each function under [data], with the straight lines between them. Dashes are the values "
            "that the run's years take past the ends of a series."
        )
        yield Chart("data" if page == 1 else f"data-{page}", "The data that the formulas read", caption, figure)
