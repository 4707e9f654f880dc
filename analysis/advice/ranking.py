"""How sure a ranking of rules is. Their replicates share their draws, so differences are taken in pairs."""

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import special

from ...ensemble.result import Result
from ...numerics.arrays import Array
from .rules import Rule, stock_of


class Difference(NamedTuple):
    mean: float
    low: float
    high: float
    """The 95% confidence limits of the mean."""

    @property
    def is_clear(self) -> bool:
        return self.low > 0 or self.high < 0


class Place(NamedTuple):
    rule: Rule
    behind: Difference
    """Its measure less the leader's."""
    first: float
    """The share of the replicates in which it leads."""


def paired(differences: Array) -> Difference:
    known = differences[~np.isnan(differences)]
    if known.size < 2:
        return Difference(float(known[0]) if known.size else math.nan, math.nan, math.nan)
    reach = special.stdtrit(known.size - 1, 0.975) * known.std(ddof=1) / math.sqrt(known.size)
    return Difference(known.mean(), known.mean() - reach, known.mean() + reach)


def rivals(result: Result, rules: list[Rule]) -> list[list[Rule]]:
    """Grouped by the stock that they fish, and by the replicates that are finished."""
    groups = defaultdict(list)
    for rule in rules:
        groups[stock_of(result, rule.scenario), rule.replicates.tobytes()].append(rule)
    return list(groups.values())


def _ranked(rules: list[Rule], measured: Array, scores: Array) -> list[Place]:
    """Ties share a first place. A stock that has died out has no score, and leads in nothing."""
    known = ~np.isnan(scores)
    means = np.where(known, scores, 0).sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    order, scores = (
        np.argsort(-np.where(known.any(axis=1), means, -np.inf), kind="stable"),
        np.where(known, scores, -np.inf),
    )
    leads = known & (scores == scores.max(axis=0))
    first = (leads / np.maximum(leads.sum(axis=0), 1)).mean(axis=1)
    return [Place(rules[i], paired(measured[i] - measured[order[0]]), float(first[i])) for i in order]


def by_yield(rules: list[Rule]) -> list[Place]:
    """The highest lasting yield first."""
    yields = np.array([rule.measures["lasting_yield"] for rule in rules])
    return _ranked(rules, yields, yields)


def by_evolution(rules: list[Rule]) -> list[Place]:
    """The smallest genetic change first."""
    changes = np.array([rule.measures["linf_change"] for rule in rules])
    return _ranked(rules, changes, -np.abs(changes))
