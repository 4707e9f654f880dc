"""One LLVM function that works out some results of a graph for a run of individuals, a vector of them at a time.

    int64 routine(int64 *columns, double *shared, double *faults, int64 first, int64 count)

`columns` holds addresses. It returns −1, or the start of the first vector that has a result outside its range. Nothing
of that vector is then stored, and its results go to `faults`. It may read, and write back unchanged, up to a vector
past the last individual.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import ir

from .graph import Operation
from .instructions import Instructions
from .interpolation import interpolated

_LONG = ir.IntType(64)
_WORD = ir.IntType(32)
_REAL = ir.DoubleType()
_SIGNATURE = ir.FunctionType(_LONG, [_LONG.as_pointer(), _REAL.as_pointer(), _REAL.as_pointer(), _LONG, _LONG])
_COSTLY = ("exp", "log", "sin", "cos", "data")
Scope = tuple[tuple[int, int], ...]
"""The branches that an operation lies in, each as the place of its `if` and its number among that one's operands."""


class Output(NamedTuple):
    place: int
    column: int
    low: float
    high: float
    ceiling: float = math.inf
    """A result in range is stored as no more than this."""


def _common_start(first: Scope, second: Scope) -> Scope:
    """Return the innermost scope that holds both."""
    same = itertools.takewhile(lambda pair: pair[0] == pair[1], zip(first, second, strict=False))
    return tuple(branch for branch, _ in same)


def _scopes(operations: Sequence[Operation], outputs: Sequence[Output]) -> dict[int, Scope]:
    """Find the scope of every operation that is needed.

    A costly branch gets a scope, so that it can be skipped where no individual takes it.
    """
    costly: list[bool] = []
    for operation in operations:
        costly.append(operation.varies and (operation.kind in _COSTLY or any(costly[i] for i in operation.operands)))
    scopes: dict[int, Scope] = {output.place: () for output in outputs}
    for place in range(len(operations) - 1, -1, -1):
        if place not in scopes:
            continue
        for side, operand in enumerate(operations[place].operands):
            scope = scopes[place]
            if operations[place].kind == "if" and side > 0 and costly[operand]:
                scope = (*scope, (place, side))
            scopes[operand] = _common_start(scope, scopes.get(operand, scope))
    return scopes


class _Writer:
    def __init__(self, function: Any, operations: Sequence[Operation], lanes: int, stored_as: Any) -> None:
        self.function = function
        self.operations = operations
        self.lanes = lanes
        self.build = ir.IRBuilder(function.append_basic_block())
        self.scalar = Instructions(self.build, 0, stored_as)
        self.vector = Instructions(self.build, lanes, stored_as)
        self.values: dict[int, Any] = {}
        self.within: dict[Scope, list[int]] = defaultdict(list)
        self.index: Any = None

    def address(self, column: float, kind: Any) -> Any:
        """Return a pointer to the current vector of individuals in a column."""
        start = self.build.load(self.build.gep(self.function.args[0], [_LONG(int(column))]))
        first = self.build.gep(self.build.inttoptr(start, kind.element.as_pointer()), [self.index])
        return self.build.bitcast(first, kind.as_pointer())

    def work_out(self, place: int, instructions: Instructions, values: dict[int, Any]) -> Any:
        """Write the operation at a place, whose operands are in `values`, and return its result."""
        kind, operands, value, *_ = self.operations[place]
        if kind == "number":
            return instructions.constant(value)
        if kind == "shared":
            return self.build.load(self.build.gep(self.function.args[1], [_LONG(int(value))]))
        if kind == "column":
            return instructions.widened(self.build.load(self.address(value, instructions.stored), align=4))
        if kind == "flag":
            word_type = instructions.of(_WORD)
            word = self.build.load(self.address(self.operations[operands[0]].value, word_type), align=4)
            masked = self.build.and_(word, instructions.constant(value, word_type))
            is_set = self.build.icmp_unsigned("!=", masked, word_type(None))
            return self.build.select(is_set, instructions.constant(1.0), instructions.constant(0.0))
        if curve := self.operations[place].curve:
            return interpolated(instructions, curve, values[operands[0]])
        return instructions.apply(kind, [values[i] for i in operands], self.operations[operands[0]].positive)

    def before_loop(self, scopes: dict[int, Scope]) -> None:
        """Write all that is the same for every individual, and sort the other operations by scope."""
        lone: dict[int, Any] = {}
        for place in sorted(scopes):
            if (operation := self.operations[place]).varies:
                self.within[scopes[place]].append(place)
            else:
                lone[place] = self.work_out(place, self.scalar, lone)
                is_number = operation.kind == "number"
                self.values[place] = (
                    self.vector.constant(operation.value) if is_number else self.vector.spread(lone[place])
                )

    def scope(self, scope: Scope) -> None:
        """Write the operations of a scope, each after its costly branches."""
        for place in self.within[scope]:
            for side in (1, 2):
                if (inner := (*scope, (place, side))) in self.within:
                    self.branch(inner, self.operations[place].operands, side)
            self.values[place] = self.work_out(place, self.vector, self.values)

    def branch(self, scope: Scope, operands: tuple[int, ...], side: int) -> None:
        """Write one side of an `if`, to be skipped by a vector in which no individual takes it."""

        def work_out() -> Any:
            self.scope(scope)
            return self.values[operands[side]]

        taken = self.vector.test("!=" if side == 1 else "==", self.values[operands[0]], 0.0)
        self.values[operands[side]] = self.vector.where_any(taken, self.vector.constant(0.0), work_out, rare=False)

    def store(self, outputs: Sequence[Output], left: Any) -> None:
        """Write the check of the results' ranges, and their storing. `left` individuals remain to be done."""
        build, vector = self.build, self.vector
        lanes = vector.of(_WORD)([_WORD(lane) for lane in range(self.lanes)])
        present = build.icmp_signed("<", lanes, self.vector.spread(build.trunc(left, _WORD)))
        results = [self.values[output.place] for output in outputs]
        wrong = present.type(None)
        for output, result in zip(outputs, results, strict=True):
            low, high = vector.constant(output.low), vector.constant(output.high)
            outside = build.or_(build.fcmp_unordered("<", result, low), build.fcmp_ordered(">", result, high))
            wrong = build.or_(wrong, outside)
        with build.if_then(vector.any_of(build.and_(wrong, present)), likely=False):
            for number, result in enumerate(results):
                place = build.gep(self.function.args[2], [_LONG(number * self.lanes)])
                build.store(result, build.bitcast(place, vector.real.as_pointer()), align=8)
            build.ret(self.index)
        for output, result in zip(outputs, results, strict=True):
            if output.ceiling < output.high:
                result = build.select(vector.test("<", result, output.ceiling), result, vector.constant(output.ceiling))
            place = self.address(output.column, vector.stored)
            build.store(build.select(present, vector.narrowed(result), build.load(place, align=4)), place, align=4)

    def write(self, outputs: Sequence[Output]) -> None:
        build = self.build
        first, count = self.function.args[3:]
        with build.if_then(build.icmp_signed("<=", count, _LONG(0))):
            build.ret(_LONG(-1))
        self.before_loop(_scopes(self.operations, outputs))
        entry = build.block
        end = build.add(first, count)
        loop = self.function.append_basic_block()
        build.branch(loop)
        build.position_at_end(loop)
        self.index = build.phi(_LONG)
        self.scope(())
        self.store(outputs, build.sub(end, self.index))
        following = build.add(self.index, _LONG(self.lanes))
        done = self.function.append_basic_block()
        self.index.add_incoming(first, entry)
        self.index.add_incoming(following, build.block)
        build.cbranch(build.icmp_signed("<", following, end), loop, done)
        build.position_at_end(done)
        build.ret(_LONG(-1))


def write_routine(
    module: Any, name: str, operations: Sequence[Operation], outputs: Sequence[Output], lanes: int, single: bool
) -> None:
    """Add a routine to the module. Columns are float32 if `single`, else float64; arithmetic is always float64."""
    function = ir.Function(module, _SIGNATURE, name)
    stored_as = ir.FloatType() if single else _REAL
    _Writer(function, operations, lanes, stored_as).write(outputs)
