"""Formulas evaluated plainly in float64: one individual at a time, or over NumPy arrays.

A NaN is never swallowed: it passes through comparisons, tests, min and max, unless it lies in a branch not taken.
"""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .syntax import COMPARISONS, Node

Evaluator = Callable[[Mapping[str, Any]], Any]
_COMPARE = dict(
    zip(COMPARISONS, (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne), strict=True)
)


def _truth(test: Any, *operands: Any) -> Any:
    """Return `test` as numbers, but NaN where the first or the last operand is NaN."""
    return np.where(np.isnan(operands[0]) | np.isnan(operands[-1]), np.nan, test)


def _choose(test: Any, first: Any, second: Any) -> Any:
    return _truth(np.where(test != 0, first, second), test)


_ON_ARRAYS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": lambda base, exponent: _truth(np.power(base, exponent), base, exponent),
    "negative": np.negative,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "floor": np.floor,
    "logistic": lambda x: 1 / (1 + np.exp(-x)),
    "sin": np.sin,
    "cos": np.cos,
    "min": np.minimum,
    "max": np.maximum,
    "if": _choose,
    "not": lambda x: _truth(x == 0, x),
    "and": lambda a, b: _choose(a, _truth(b != 0, b), 0.0),
    "or": lambda a, b: _choose(a, 1.0, _truth(b != 0, b)),
    **{sign: lambda a, b, test=test: _truth(test(a, b), a, b) for sign, test in _COMPARE.items()},
}


def on_arrays(node: Node, known: Mapping[str, Any]) -> Any:
    """Evaluate a tree over arrays. The names' values broadcast against each other."""
    if not node.operands:
        return np.asarray(known[node.name] if node.name else node.number, np.float64)
    return operation(node, [on_arrays(operand, known) for operand in node.operands])


def operation(node: Node, operands: list[Any]) -> Any:
    """Apply a node's own operation to the arrays that its operands gave."""
    if node.curve:
        return node.curve.on_array(*operands)
    with np.errstate(all="ignore"):
        return _ON_ARRAYS[node.kind](*operands)


_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": lambda base, exponent: math.pow(base, exponent) if base == base and exponent == exponent else math.nan,
    "negative": operator.neg,
    "exp": math.exp,
    "log": math.log,
    "sqrt": math.sqrt,
    "abs": abs,
    "floor": lambda x: float(math.floor(x)),
    "logistic": lambda x: 1 / (1 + math.exp(-x)),
    "sin": math.sin,
    "cos": math.cos,
    "min": lambda a, b: a if a < b or a != a else b,
    "max": lambda a, b: a if a > b or a != a else b,
    "not": lambda x: float(x == 0) if x == x else x,
    **{
        sign: lambda a, b, test=test: float(test(a, b)) if a == a and b == b else math.nan
        for sign, test in _COMPARE.items()
    },
}


def _branching(kind: str, test: Evaluator, *branches: Evaluator) -> Evaluator:
    """Return an evaluator of `if`, `and` or `or` that works out only the branch that is taken."""

    def truth(known: Mapping[str, Any]) -> float:
        value = branches[0](known)
        return float(value != 0) if value == value else math.nan  # only NaN differs from itself

    if kind == "if":
        if_true, if_false = branches
    elif kind == "and":
        if_true, if_false = truth, lambda _: 0.0
    else:
        if_true, if_false = lambda _: 1.0, truth

    def evaluate(known: Mapping[str, Any]) -> Any:
        outcome = test(known)
        if outcome != outcome:
            return math.nan
        return if_true(known) if outcome else if_false(known)

    return evaluate


def on_numbers(node: Node) -> Evaluator:
    """Turn a tree into a function of the names' values. It looks up only those that the branches taken need."""
    if not node.operands:
        number = node.number
        return operator.itemgetter(node.name) if node.name else lambda known: number
    operands = [on_numbers(operand) for operand in node.operands]
    if node.kind in ("if", "and", "or"):
        return _branching(node.kind, *operands)
    function = node.curve.on_number if node.curve else _ON_NUMBERS[node.kind]
    first, last = operands[0], operands[-1]
    binary = len(operands) == 2

    def evaluate(known: Mapping[str, Any]) -> Any:
        values = (first(known), last(known)) if binary else (first(known),)
        try:
            return function(*values)
        except (ArithmeticError, ValueError):  # where Python stops, NumPy gives the infinity or the NaN
            with np.errstate(all="ignore"):
                return float(_ON_ARRAYS[node.kind](*map(np.float64, values)))

    return evaluate


class Known(dict[str, Any]):
    """Values by name. One that is missing comes from `find` the first time, as a helper or a draw does."""

    def __init__(self, given: Mapping[str, Any], find: Callable[["Known", str], Any]) -> None:
        super().__init__(given)
        self.find = find

    def __missing__(self, name: str) -> Any:
        self[name] = value = self.find(self, name)
        return value
