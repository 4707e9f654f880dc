"""From a formula's text to its tree. The grammar is Python's for these few forms, and nothing here runs anything."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ..base.errors import InputError, suggestion
from .curves import Curve

# The limits of one formula.
MAX_CHARACTERS = 5000
MAX_PARTS = 500  # a part is a number, a name, an operator or a function
MAX_DEPTH = 60

UNARY = ("exp", "log", "sqrt", "abs", "floor", "logistic", "sin", "cos")
DRAWS = ("normal", "uniform")
FUNCTIONS = (*UNARY, "min", "max", *DRAWS)
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
WORDS = ("if", "else", "and", "or", "not", "pi")
NAME = re.compile(r"[^\W\d]\w*")

_TOKEN = re.compile(rf"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|{NAME.pattern}|\*\*|[<>=!]=|\S")
# How tightly each operator binds: the higher, the tighter.
_NOT = 3
_COMPARE = 4
_SIGN = 7
_BINDING = {"or": 1, "and": 2, "+": 5, "-": 5, "*": 6, "/": 6, "^": 8} | dict.fromkeys(COMPARISONS, _COMPARE)
_INSTEAD = {
    "=": "To compare, write ==.",
    "&": "Write and.",
    "|": "Write or.",
    "!": "Write (not x), with its brackets.",
    "?": "Write a if test else b.",
    ",": "Decimals take a point.",
    "#": "A comment goes outside the quotes.",
    "%": "For a remainder, write a - b * floor(a / b).",
    "[": "Brackets are round, and there is no indexing.",
    ".": "A name has no dots.",
}
_OTHER_NAMES = {"ln": "log", "expit": "logistic", "plogis": "logistic", "rnorm": "normal", "runif": "uniform"}
_WRITTEN_OUT = dict.fromkeys(("if", "ifelse"), _INSTEAD["?"]) | {
    "pow": "Write a^b.",
    "log10": "Write log(x) / log(10).",
    "pnorm": "For a probit, logistic(1.702 * x) is within 0.01 of it.",
    "dnorm": "Write exp(-x^2 / 2) / sqrt(2 * pi).",
    "qlogis": "Write log(x / (1 - x)).",
    "logit": "Write log(x / (1 - x)).",
}
_SHOWN = 36  # characters on each side of a mistake


class Node(NamedTuple):
    kind: str
    """`number`, `name`, `negative`, `data`, or an operator or function as it is written. `if` has its test first."""
    at: int
    operands: tuple["Node", ...] = ()
    number: float = 0.0
    name: str = ""
    """A draw has a name too, which no other draw has. So has a call of a function under [data]."""
    parts: int = 1
    depth: int = 1
    curve: Curve | None = None

    def nodes(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands:
            yield from operand.nodes()

    def names(self) -> Iterator["Node"]:
        return (node for node in self.nodes() if node.name)


class Formula(NamedTuple):
    place: str
    """Where the study has it, such as formulas.death_rate."""
    text: str
    tree: Node

    def mistake(self, at: int, message: str) -> InputError:
        return _mistake(self.place, self.text, at, message)

    def canonical(self) -> str:
        """Return a text that is the same however the formula is spaced, or writes a number or a power."""
        return " ".join(repr(float(token)) if _is_number(token) else token for token, _ in _tokens(self.text))


def is_draw(name: str) -> bool:
    return "(" in name


def _mistake(place: str, text: str, at: int, message: str) -> InputError:
    """Make an error that quotes the formula, with a caret under the character `at`."""
    start = max(at - _SHOWN, 0)
    before, after = text[start:at], text[at : at + _SHOWN]
    if start:
        before = "…" + before
    if len(text) > at + _SHOWN:
        after += "…"
    return InputError(f"{place}: {message}\n  {before}{after}\n  {' ' * len(before)}^")


def _is_number(token: str) -> bool:
    return bool(re.match(r"\.?[0-9]", token))


def _tokens(text: str) -> list[tuple[str, int]]:
    return [("^" if match[0] == "**" else match[0], match.start()) for match in _TOKEN.finditer(text)]


class _Parser:
    def __init__(self, place: str, text: str, may_draw: bool, curves: Mapping[str, Curve]) -> None:
        self.place = place
        self.text = text
        self.may_draw = may_draw
        self.curves = curves
        self.tokens = [("", len(text)), *reversed(_tokens(text))]  # the next one is last, and "" marks the end
        self.nesting = self.draws = 0

    def fail(self, at: int, message: str) -> InputError:
        return _mistake(self.place, self.text, at, message)

    def take(self, wanted: str) -> bool:
        """Consume the next token if it is this one, and return whether it was."""
        if self.tokens[-1][0] != wanted:
            return False
        self.tokens.pop()
        return True

    def unexpected(self, wanted: str) -> InputError:
        token, at = self.tokens[-1]
        if not token:
            return self.fail(at, f"it ends where {wanted} should follow.")
        hint = "Leave it out." if (token, at) == ("=", 0) else _INSTEAD.get(token, "")
        if not token.isascii() and not NAME.match(token):
            hint = "Type plain + - * / ^ < and >."
        elif "operator" in wanted and (token == "(" or _is_number(token) or NAME.match(token)) and token not in WORDS:
            hint = "To multiply, write *."
        return self.fail(at, f"found {token[:40]!r} where {wanted} should be. {hint}".rstrip())

    def too_deep(self, at: int) -> InputError:
        return self.fail(at, f"it is more than {MAX_DEPTH} operations deep. Give a part of it to a helper.")

    def node(self, kind: str, at: int, *operands: Node) -> Node:
        parts = 1 + sum(operand.parts for operand in operands)
        depth = 1 + max(operand.depth for operand in operands)
        if depth > MAX_DEPTH:
            raise self.too_deep(at)
        if parts > MAX_PARTS:
            raise self.fail(at, f"it has more than {MAX_PARTS} numbers, names and operations. Use helpers.")
        return Node(kind, at, operands, parts=parts, depth=depth)

    def expression(self, binding: int = 0) -> Node:
        """Parse as much as binds at least this tightly."""
        self.nesting += 1
        if self.nesting > MAX_DEPTH:
            raise self.too_deep(self.tokens[-1][1])
        left = self.operand(binding)
        compared = None
        while _BINDING.get(self.tokens[-1][0], -1) >= binding:
            sign, at = self.tokens.pop()
            right = self.expression(_SIGN if sign == "^" else _BINDING[sign] + 1)
            if compared and sign in COMPARISONS:  # a < b < c
                left = self.node("and", at, left, self.node(sign, at, compared, right))
            else:
                left = self.node(sign, at, left, right)
            compared = right if sign in COMPARISONS else None
        at = self.tokens[-1][1]
        if not binding and self.take("if"):
            test = self.expression(1)
            if not self.take("else"):
                raise self.unexpected("an operator or else")
            left = self.node("if", at, test, left, self.expression())
        self.nesting -= 1
        return left

    def operand(self, binding: int) -> Node:
        token, at = self.tokens[-1]
        if binding <= _NOT and self.take("not"):
            return self.node("not", at, self.expression(_NOT))
        if self.take("-"):
            return self.node("negative", at, self.expression(_SIGN))
        if self.take("+"):
            return self.expression(_SIGN)
        if self.take("("):
            inside = self.expression()
            if not self.take(")"):
                raise self.unexpected("an operator or )")
            return inside
        if _is_number(token) or token == "pi":
            number = math.pi if token == "pi" else float(token)
            if math.isinf(number):
                raise self.fail(at, "this number is too large.")
            return Node("number", self.tokens.pop()[1], number=number)
        if token == "if":
            raise self.fail(at, "a choice is written a if test else b.")
        if not NAME.match(token) or token in WORDS:
            raise self.unexpected("a number, a name or (")
        self.tokens.pop()
        if self.take("("):
            return self.call(token, at)
        if token in FUNCTIONS or token in self.curves:
            arguments = "" if token in DRAWS else "…"
            raise self.fail(at, f"{token} is a function: write {token}({arguments}).")
        return Node("name", at, name=token)

    def call(self, function: str, at: int) -> Node:
        if function not in FUNCTIONS and function not in self.curves:
            meant = _OTHER_NAMES.get(function.lower(), function)
            known = [name for name in (*FUNCTIONS, *self.curves) if self.may_draw or name not in DRAWS]
            hint = suggestion(meant, known)
            if meant in DRAWS and not self.may_draw:
                hint = "No random number can be drawn here."
            hint = _WRITTEN_OUT.get(function.lower(), hint)
            raise self.fail(at, f"there is no function {function[:40]!r}. {hint}")
        arguments: list[Node] = []
        while not self.take(")"):
            if arguments and not self.take(","):
                raise self.unexpected("an operator, a comma or )")
            arguments.append(self.expression())
        if function in DRAWS:
            if arguments and self.may_draw:  # else the draw itself is refused, by the FormulaSet
                scaled = "mean + sd * normal()" if function == "normal" else "low + (high - low) * uniform()"
                raise self.fail(at, f"{function}() takes no numbers: write {scaled}.")
            self.draws += 1
            return Node("name", at, name=f"{function}() {self.draws} of {self.place}")
        if function in self.curves:
            if len(arguments) != 1:
                raise self.fail(at, f"{function} takes one number.")
            return self.node("data", at, *arguments)._replace(name=function, curve=self.curves[function])
        if (len(arguments) == 1) != (function in UNARY) or not arguments:
            raise self.fail(at, f"{function} takes {'one number' if function in UNARY else 'two or more numbers'}.")
        result = self.node(function, at, *arguments[:2])
        for argument in arguments[2:]:
            result = self.node(function, at, result, argument)
        return result


def parse(place: str, written: object, may_draw: bool = True, curves: Mapping[str, Curve] | None = None) -> Formula:
    """Read a number, or text that holds one expression. It may call the `curves` by their names.

    Unless it `may_draw`, no error suggests a random draw.
    """
    if isinstance(written, int | float) and abs(written) <= 1e308:
        written = repr(written + 0)  # true is 1
    if not isinstance(written, str):
        raise InputError(f"{place} = {written!r:.80} is not allowed: it must be a number, or a formula in quotes.")
    if len(written) > MAX_CHARACTERS:
        raise InputError(f"{place} has {len(written):,} characters; the limit is {MAX_CHARACTERS:,}. Use helpers.")
    parser = _Parser(place, " ".join(written.split()), may_draw, curves or {})
    tree = parser.expression()
    if parser.tokens[-1][0]:
        raise parser.unexpected("an operator")
    return Formula(place, parser.text, tree)
