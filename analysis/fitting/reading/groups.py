"""Kinds of fish in one file that one curve may not suit: species, sexes, sites."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import stats

from ....base.doubts import Doubt
from ....base.errors import InputError, some_of
from ....numerics.arrays import Array
from ....scenarios.files.cells import folded, tidy
from ....scenarios.files.numbers import is_missing
from ....scenarios.files.tabular import Sheet
from . import titles

_MOST_GROUPS = 30
_FEWEST_FISH = 5  # in a group that is compared
_LEAST_DIFFERENCE = 0.03  # in length at age, for a warning
_AS_SPECIES_DIFFER = 0.3  # the same, for groups that are plain numbers
_SIGNIFICANT = 0.005
_NO_GROUP = {"unknown", "undetermined", "immature", "juvenile", "-9"}
_TABLES = "table of the file"
_FOLLOWS_SIZE = {"maturity", "mature", "mat", "stage", "plus", "weight", "age", "length", "lngt", "size"}


def _labels(sheet: Sheet, place: int) -> Array:
    """Return each row's label as it is first spelt; empty where it has none."""
    spelt: dict[str, str] = {}
    labels = []
    for cell in sheet.cells(place):
        if is_missing(cell):
            labels.append("")
        else:
            spelling = tidy(cell) if isinstance(cell, str) else folded(cell)
            labels.append(spelt.setdefault(folded(cell), spelling))
    return np.array(labels, object)


def require_one_species(sheet: Sheet) -> None:
    for place, title in enumerate(sheet.header):
        if not titles.is_species(title):
            continue
        species = Counter(filter(None, _labels(sheet, place)))
        if len(species) > 1:
            listed = some_of([f"{name} ({rows:,} rows)" for name, rows in species.most_common()], 12)
            raise InputError(
                f"{sheet.path} holds several species: the column {title!r} has {listed}. Pick one with "
                f'--where "{title}={species.most_common()[0][0]}", or fit one curve to all with --pool.'
            )


class Grouping(NamedTuple):
    labels: Array
    least_difference: float


def groupings(sheet: Sheet, used: Collection[int | None]) -> dict[str, Grouping]:
    """Find each column that sorts the fish into groups. Plain numbers may be months, so they must differ by more."""
    by_title = {}
    for place, title in enumerate(sheet.header):
        if place in used or titles.is_unit(title) or _FOLLOWS_SIZE & {*titles.tokens(title)}:
            continue
        labels = _labels(sheet, place)
        labels[np.isin(labels, [name for name in {*labels} if name.casefold() in _NO_GROUP])] = ""
        names = {*labels} - {""}
        named = titles.is_group(title) or titles.is_species(title) or any(name[0].isalpha() for name in names)
        # Many plain numbers are a measurement, but a long survey has many years, and a wide one many lakes.
        if len(names) > 1 and (len(names) <= _MOST_GROUPS or (named and not titles.is_id(title))):
            by_title[title] = Grouping(labels, _LEAST_DIFFERENCE if named else _AS_SPECIES_DIFFER)
    if sheet.restarts:
        tables = np.searchsorted(sheet.restarts, [line for line, _ in sheet.rows]) + 1
        by_title[_TABLES] = Grouping(np.array([f"table {number}" for number in tables], object), _LEAST_DIFFERENCE)
    return by_title


def differing(groups: Mapping[str, Grouping], ratio: Array, count: Array, fish: Array | None) -> Iterator[Doubt]:
    """Warn of groups that grow differently, by an analysis of variance of length over the fitted length.

    A fish with several rows counts once.
    """
    rows = np.arange(ratio.size)
    if fish is not None:
        _, rows, fish_of_row = np.unique(fish, return_index=True, return_inverse=True)
        ratio = np.bincount(fish_of_row, ratio) / np.bincount(fish_of_row)
        count = count[rows]
    for title, (labels, least) in groups.items():
        names, group = np.unique(labels[rows].astype(str), return_inverse=True)
        sizes = np.bincount(group, count)
        means = np.bincount(group, count * ratio) / sizes
        large = (sizes >= _FEWEST_FISH) & (names != "")
        kinds = int(large.sum())
        if kinds < 2:
            continue
        within = float((count * large[group]) @ (ratio - means[group]) ** 2)
        names, sizes, means = names[large], sizes[large], means[large]
        between = sizes @ (means - np.average(means, weights=sizes)) ** 2
        freedom = sizes.sum() - kinds
        significant = between / (kinds - 1) > stats.f.isf(_SIGNIFICANT, kinds - 1, freedom) * within / freedom
        if significant and (gap := means.max() / means.min() - 1) > least:
            longest, shortest = names[means.argmax()], names[means.argmin()]
            if titles.is_year(title):
                remedy = f'; fit each period with --year "{title}", or one with --where "{title}=FROM:TO"'
            elif title == _TABLES:
                remedy = ""
            else:
                remedy = f'; fit one with --where "{title}={longest}"'
            yield Doubt(
                "groups_differ",
                f"Growth differs by {title}: at the same age, {longest} is {gap:.0%} longer than {shortest}. The "
                f"curve pools them{remedy}.",
            )
