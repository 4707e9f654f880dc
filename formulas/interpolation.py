"""A function under [data] as LLVM instructions. Its points are constants of the compiled code."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir

from .curves import Curve
from .instructions import Instructions

_FEW_POINTS = 12  # up to here, trying every line is faster than looking one up
_REAL = ir.DoubleType()
_WORD = ir.IntType(32)


class _Interpolator:
    def __init__(self, instructions: Instructions, curve: Curve) -> None:
        self.instructions, self.curve = instructions, curve
        self.build, self.constant = instructions.builder, instructions.constant
        self.index_type = instructions.of(_WORD)

    def table(self, numbers: Sequence[float]) -> Any:
        """Store numbers with the code, and return a pointer to the first."""
        content = bytearray(np.array(numbers, np.float64).tobytes())
        kind, module = ir.ArrayType(ir.IntType(8), len(content)), self.build.module
        stored = ir.GlobalVariable(module, kind, module.get_unique_name("points"))
        stored.initializer, stored.global_constant, stored.linkage, stored.align = kind(content), True, "private", 8
        return self.build.bitcast(stored, _REAL.as_pointer())

    def look_up(self, table: Any, index: Any) -> Any:
        """Read a table at each lane's index."""
        build, instructions = self.build, self.instructions
        if not instructions.lanes:
            return build.load(build.gep(table, [index]))
        offsets = build.shl(build.sext(index, instructions.whole), self.constant(3, instructions.whole))
        start = instructions.spread(build.ptrtoint(table, ir.IntType(64)))
        pointers = build.inttoptr(build.add(start, offsets), instructions.of(table.type))
        every_lane = self.constant(1, instructions.of(ir.IntType(1)))
        operands = [pointers, _WORD(8), every_lane, self.constant(0.0)]
        name = f"llvm.masked.gather.v{instructions.lanes}f64.v{instructions.lanes}p0"
        signature = ir.FunctionType(instructions.real, [operand.type for operand in operands])
        return build.call(build.module.globals.get(name) or ir.Function(build.module, signature, name), operands)

    def within(self, x: Any, low: float, high: float) -> Any:
        """Bring x within two limits. A NaN becomes the lower one."""
        test, select = self.instructions.test, self.build.select
        x = select(test(">", x, low), x, self.constant(low))
        return select(test("<", x, high), x, self.constant(high))

    def line(self, x: Any, start: Any, value: Any, slope: Any) -> Any:
        return self.instructions.intrinsic("fmuladd", self.build.fsub(x, start), slope, value)

    def by_every_line(self, x: Any) -> Any:
        first, *others = zip(self.curve.at, self.curve.values, self.curve.slopes, strict=True)
        result = self.line(x, *map(self.constant, first))
        for point in others:
            on_line = self.line(x, *map(self.constant, point)) if point[2] else self.constant(point[1])
            result = self.build.select(self.instructions.test(">=", x, point[0]), on_line, result)
        return result

    def by_even_steps(self, x: Any, step: float) -> Any:
        build, curve = self.build, self.curve
        place = build.fmul(build.fsub(x, self.constant(curve.at[0])), self.constant(1 / step))
        index = build.fptosi(place, self.index_type)
        rises = [*np.diff(curve.values), 0.0]
        value, rise = (self.look_up(self.table(numbers), index) for numbers in (curve.values, rises))
        return self.line(place, build.sitofp(index, self.instructions.real), value, rise)

    def by_search(self, x: Any) -> Any:
        build, curve = self.build, self.curve
        at = self.table(curve.at)
        index, left = self.constant(0, self.index_type), len(curve.at)
        while left > 1:  # a binary search without branches
            half = left // 2
            further = build.add(index, self.constant(half, self.index_type))
            index = build.select(build.fcmp_ordered("<=", self.look_up(at, further), x), further, index)
            left -= half
        tables = at, self.table(curve.values), self.table(curve.slopes)
        return self.line(x, *(self.look_up(table, index) for table in tables))


def _even_step(at: Sequence[float]) -> float | None:
    """Return the step between the points if it is always the same."""
    step = (at[-1] - at[0]) / (len(at) - 1)
    is_even = all(math.isclose(later - earlier, step, rel_tol=1e-11) for earlier, later in itertools.pairwise(at))
    return step if is_even else None


def interpolated(instructions: Instructions, curve: Curve, x: Any) -> Any:
    """Write the instructions that read a curve at x, and return their result."""
    writer, build = _Interpolator(instructions, curve), instructions.builder
    inside = writer.within(x, curve.at[0], curve.at[-1])
    if instructions.lanes and len(curve.at) <= _FEW_POINTS:
        result = writer.by_every_line(inside)
    elif instructions.lanes and (step := _even_step(curve.at)):
        result = writer.by_even_steps(inside, step)
    else:
        result = writer.by_search(inside)
    result = writer.within(result, min(curve.values), max(curve.values))  # rounding must not take a share below 0
    if curve.past_the_ends is not None:
        is_past = build.or_(instructions.test("<", x, curve.span[0]), instructions.test(">", x, curve.span[1]))
        result = build.select(is_past, instructions.constant(curve.past_the_ends), result)
    return instructions.unless_nan(result, x, x)
