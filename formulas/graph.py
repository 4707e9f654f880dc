"""Formulas as one graph of simple operations, in which nothing stands twice. It is what gets compiled."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from .curves import Curve
from .syntax import COMPARISONS, Node

_MOST_FACTORS = 16  # a whole power up to this is multiplied out


class Operation(NamedTuple):
    kind: str
    operands: tuple[int, ...] = ()
    """Places in the graph, all before this one."""
    value: float = 0
    """The value of a `number`, the index of a `column` or a `shared` value, or the mask of a `flag`."""
    varies: bool = False
    """Whether it can differ between the individuals of one call."""
    positive: bool = False
    curve: Curve | None = None
    """What an operation of the kind `data` reads."""


class Graph:
    """A name is a column, with a value for each individual, or else a value that they all share.

    `shared` starts with the given names, and grows by any other that is read. A flag is one bit of a column of words.
    """

    def __init__(
        self,
        columns: Sequence[str],
        shared: Sequence[str] = (),
        flags: Mapping[str, tuple[str, int]] | None = None,
        positive: Collection[str] = (),
    ) -> None:
        self.columns = list(columns)
        self.shared = list(shared)
        self.flags = flags or {}
        self.positive = positive
        self.operations: list[Operation] = []
        self._places: dict[Operation, int] = {}

    def _enter(self, operation: Operation) -> int:
        if operation not in self._places:
            self._places[operation] = len(self.operations)
            self.operations.append(operation)
        return self._places[operation]

    def number(self, value: float) -> int:
        return self._enter(Operation("number", value=value))

    def read(self, name: str) -> int:
        if name in self.flags:
            column, mask = self.flags[name]
            return self._enter(Operation("flag", (self.read(column),), mask, varies=True))
        if name in self.columns:
            index = self.columns.index(name)
            return self._enter(Operation("column", value=index, varies=True, positive=name in self.positive))
        if name not in self.shared:
            self.shared.append(name)
        return self._enter(Operation("shared", value=self.shared.index(name)))

    def needed_by(self, place: int) -> set[int]:
        """Return this place and those of all the operations that it depends on."""
        needed = {place}
        for earlier in range(place, -1, -1):
            if earlier in needed:
                needed.update(self.operations[earlier].operands)
        return needed

    def formula(self, node: Node, find: Callable[[str], int]) -> int:
        """Enter a formula's tree, and return the place of its result. `find` gives the place of each name."""
        if not node.operands:
            return find(node.name) if node.name else self.number(node.number)
        operands = tuple(self.formula(operand, find) for operand in node.operands)
        if node.curve:
            return self._enter(
                Operation("data", operands, varies=self.operations[operands[0]].varies, curve=node.curve)
            )
        return self.apply(node.kind, *operands)

    def apply(self, kind: str, *operands: int) -> int:
        """Enter an operation on these places, rewritten in simpler ones if it can be, and return its place."""
        zero, one = self.number(0.0), self.number(1.0)
        first, last = self.operations[operands[0]], self.operations[operands[-1]]
        varies = any(self.operations[place].varies for place in operands)
        if kind == "logistic":
            negated = self.apply("negative", self._without_division(*operands))
            denominator = self.apply("+", one, self.apply("exp", negated))
            return self.apply("/", one, denominator)
        if kind == "not":
            return self.apply("==", operands[0], zero)
        if kind in ("and", "or"):
            truth = operands[1] if last.kind in (*COMPARISONS, "flag") else self.apply("!=", operands[1], zero)
            if kind == "and":
                return self.apply("if", operands[0], truth, zero)
            return self.apply("if", operands[0], one, truth)
        if kind == "^" and varies:
            return self._power(*operands)
        if kind == "abs" and first.positive:
            return operands[0]
        if kind in COMPARISONS and "column" in (first.kind, last.kind):
            # A column that was set to 0.1 holds the nearest number that it can, and must still equal 0.1.
            operands = tuple(
                place if self.operations[place].kind == "column" else self.apply("stored", place) for place in operands
            )
        return self._enter(Operation(kind, operands, varies=varies))

    def _without_division(self, place: int) -> int:
        """Turn a division by a shared value into a multiplication, for what goes into exp or log.

        Dividing is slow, and the last digit that this may change is lost there.
        """
        ratio = self.operations[place]
        if ratio.kind != "/" or not ratio.varies or self.operations[ratio.operands[1]].varies:
            return place
        top, bottom = (self.operations[operand] for operand in ratio.operands)
        positive = top.kind == "column" and top.positive and bottom.kind == "number" and 1e-100 < bottom.value < 1e100
        factors = ratio.operands[0], self.apply("/", self.number(1.0), ratio.operands[1])
        return self._enter(Operation("*", factors, varies=True, positive=positive))

    def _power(self, base: int, exponent: int) -> int:
        """Enter a power: by repeated squaring if the exponent is small and whole, and else by exp and log."""
        one = self.number(1.0)
        given = self.operations[exponent]
        if given.kind == "number" and given.value in range(1, _MOST_FACTORS + 1):
            result = base
            for bit in bin(int(given.value))[3:]:  # the binary digits after the leading 1
                result = self.apply("*", result, result)
                if bit == "1":
                    result = self.apply("*", result, base)
            return result
        base = self._without_division(base)
        size = self.apply("exp", self.apply("*", exponent, self.apply("log", self.apply("abs", base))))
        if self.operations[base].positive:
            return size
        half = self.apply("*", exponent, self.number(0.5))
        is_even = self.apply("==", half, self.apply("floor", half))
        sign = self.apply("if", is_even, one, self.number(-1.0))
        is_whole = self.apply("==", exponent, self.apply("floor", exponent))
        sign = self.apply("if", is_whole, sign, self.number(math.nan))
        return self._enter(Operation("signed power", (base, exponent, size, sign), varies=True))
