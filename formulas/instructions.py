"""Each operation of a graph as LLVM instructions, on one float64 or on a vector of them.

On vectors, `exp` and `log` are polynomials with a relative error under 4e-9, and a number below 1e-307 counts as 0.
"""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from .syntax import COMPARISONS

_ROUNDER, _ROUNDER_BITS = 1.5 * 2**52, 0x4338000000000000  # adding it leaves the nearest integer in the low bits
_SMALLEST_BITS, _INFINITY_BITS = 0x0010000000000000, 0x7FF0000000000000
_ONE_BITS, _SQRT_HALF_BITS = 0x3FF0000000000000, 0x3FE6A09E667F3BCD
# Fitted for the least relative error. Their first terms are exact, so that exp(x) − 1 and log(1 + x) hold for tiny x.
_EXP_SERIES = (1.0, 1.0, 0.499999934477, 0.166665206225, 0.0416683879514, 0.00836871800988, 0.00138146121463)
_ATANH_SERIES = (2.0, 0.666667765048, 0.399775246601, 0.298722231517)
_ARITHMETIC = {"+": "fadd", "-": "fsub", "*": "fmul", "/": "fdiv", "negative": "fneg"}
_INTRINSICS = {"abs": "fabs", "^": "pow"}


class Instructions:
    """Writes with a builder, for values of `lanes` numbers; 0 lanes is a lone number."""

    def __init__(self, builder: Any, lanes: int, stored_as: Any) -> None:
        self.builder, self.lanes = builder, lanes
        self.real, self.whole, self.stored = map(self.of, (ir.DoubleType(), ir.IntType(64), stored_as))

    def of(self, element: Any) -> Any:
        return ir.VectorType(element, self.lanes) if self.lanes else element

    def constant(self, value: float, kind: Any = None) -> Any:
        kind = kind or self.real
        if not self.lanes:
            return kind(value)
        return kind([kind.element(value)] * self.lanes)

    def intrinsic(self, name: str, *operands: Any) -> Any:
        module, full = self.builder.module, f"llvm.{name}.{f'v{self.lanes}' * bool(self.lanes)}f64"
        signature = ir.FunctionType(self.real, [self.real] * len(operands))
        return self.builder.call(module.globals.get(full) or ir.Function(module, signature, full), operands)

    def test(self, sign: str, value: Any, limit: float) -> Any:
        return self.builder.fcmp_ordered(sign, value, self.constant(limit))

    def unless_nan(self, result: Any, first: Any, second: Any) -> Any:
        return self.builder.select(self.builder.fcmp_unordered("uno", first, second), self.constant(math.nan), result)

    def narrowed(self, value: Any) -> Any:
        return value if self.stored == self.real else self.builder.fptrunc(value, self.stored)

    def widened(self, value: Any) -> Any:
        return value if self.stored == self.real else self.builder.fpext(value, self.real)

    def any_of(self, mask: Any) -> Any:
        bits = ir.IntType(self.lanes)
        return self.builder.icmp_unsigned("!=", self.builder.bitcast(mask, bits), bits(0))

    def where_any(self, mask: Any, usual: Any, other: Callable[[], Any], rare: bool = True) -> Any:
        """`other()` is worked out only for a vector in which some of the mask is set."""
        test, before = self.any_of(mask), self.builder.block
        with self.builder.if_then(test, likely=False if rare else None):
            found, inside = other(), self.builder.block
        merged = self.builder.phi(self.real)
        merged.add_incoming(found, inside)
        merged.add_incoming(usual, before)
        return merged

    def series(self, x: Any, coefficients: Sequence[float]) -> Any:
        result = self.constant(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            result = self.intrinsic("fmuladd", result, x, self.constant(coefficient))
        return result

    def exp(self, x: Any) -> Any:
        build, constant = self.builder, self.constant
        shifted = self.intrinsic("fmuladd", x, constant(1 / math.log(2)), constant(_ROUNDER))
        rest = self.intrinsic("fmuladd", build.fsub(shifted, constant(_ROUNDER)), constant(-math.log(2)), x)
        scale = build.shl(build.bitcast(shifted, self.whole), constant(52, self.whole))
        result = build.bitcast(build.add(build.bitcast(self.series(rest, _EXP_SERIES), self.whole), scale), self.real)

        def at_the_ends() -> Any:
            floored = build.select(self.test("<", x, -707.0), constant(0.0), result)
            # What is left of the range gives infinity, and a NaN stays one.
            return build.select(self.test("<", x, 709.78), floored, build.fadd(x, constant(math.inf)))

        return self.where_any(
            build.fcmp_unordered(">", self.intrinsic("fabs", x), constant(707.0)), result, at_the_ends
        )

    def log(self, x: Any, positive: bool) -> Any:
        build, constant, whole = self.builder, self.constant, self.whole
        bits = build.bitcast(x, whole)
        biased = build.lshr(build.add(bits, constant(_ONE_BITS - _SQRT_HALF_BITS, whole)), constant(52, whole))
        bits = build.sub(build.add(bits, constant(_ONE_BITS, whole)), build.shl(biased, constant(52, whole)))
        mantissa, exponent = (
            build.bitcast(b, self.real) for b in (bits, build.add(biased, constant(_ROUNDER_BITS, whole)))
        )
        s = build.fdiv(build.fsub(mantissa, constant(1.0)), build.fadd(mantissa, constant(1.0)))
        octaves = build.fmul(build.fsub(exponent, constant(_ROUNDER + 1023)), constant(math.log(2)))
        result = self.intrinsic("fmuladd", s, self.series(build.fmul(s, s), _ATANH_SERIES), octaves)

        def at_the_ends() -> Any:
            small = build.select(self.test("<", x, 0.0), constant(math.nan), constant(-math.inf))
            large = build.select(self.test("<", x, math.inf), result, x)
            return build.select(self.test("<", x, sys.float_info.min), small, large)

        if positive:
            return result
        above = build.sub(build.bitcast(x, whole), constant(_SMALLEST_BITS, whole))
        unusual = build.icmp_unsigned(">=", above, constant(_INFINITY_BITS - _SMALLEST_BITS, whole))
        return self.where_any(unusual, result, at_the_ends)

    def signed_power(self, base: Any, exponent: Any, size: Any, sign: Any) -> Any:
        """`size` is exp(exponent · log |base|), and `sign` is what a negative base makes of it."""
        build = self.builder

        def unusual() -> Any:
            negative = build.and_(
                self.test("<", base, 0.0),
                build.or_(self.test(">", base, -math.inf), build.fcmp_ordered("ord", sign, sign)),
            )
            result = build.select(negative, build.fmul(size, sign), size)
            # Of numbers, only 0 times infinity leaves no size: the exponent is 0 or the base is ±1.
            one = build.and_(build.fcmp_unordered("uno", size, size), build.fcmp_ordered("ord", base, exponent))
            return build.select(one, self.constant(1.0), result)

        return self.where_any(
            build.or_(self.test("<=", base, 0.0), build.fcmp_unordered("uno", size, size)), size, unusual
        )

    def apply(self, kind: str, operands: Sequence[Any], positive: bool) -> Any:
        """`positive` says that the first operand is known to be."""
        build, first, last = self.builder, operands[0], operands[-1]
        if kind in _ARITHMETIC:
            return getattr(build, _ARITHMETIC[kind])(*operands)
        if kind in COMPARISONS:
            truth = build.select(build.fcmp_ordered(kind, first, last), self.constant(1.0), self.constant(0.0))
            return self.unless_nan(truth, first, last)
        if kind in ("min", "max"):
            chosen = build.select(build.fcmp_ordered("<" if kind == "min" else ">", first, last), first, last)
            return self.unless_nan(chosen, first, last)
        if kind == "if":
            return self.unless_nan(build.select(self.test("!=", first, 0.0), *operands[1:]), first, first)
        if kind == "stored":
            return self.widened(self.narrowed(first))
        if kind == "signed power":
            return self.signed_power(*operands)
        if self.lanes and kind in ("exp", "log"):
            return self.exp(first) if kind == "exp" else self.log(first, positive)
        result = self.intrinsic(_INTRINSICS.get(kind, kind), *operands)
        return self.unless_nan(result, first, last) if kind == "^" else result
