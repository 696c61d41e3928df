"""Parts of a spreadsheet formula that compute, bit for bit, what Python's operators do.

Spreadsheets hold doubles, but take two numbers that agree to 15 digits as equal: comparisons say
so, their difference becomes 0, and INT jumps to the next whole number. Taking 0.9999 times one of
them from both loses no bit (Sterbenz's lemma), and leaves numbers that differ by the 13th digit.
A sum that may cancel is written as a future value at no interest, which is not rounded to 0. That
names each term once, so a smoothed forecast needs only one cell for each period.
"""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from aips_bench.policy.graph import COMPARISONS

INFINITY = 1e307
"""Stands for infinity, which spreadsheets lack, where it is only compared or passed on."""
_SYMBOLS = {"lt": "<", "le": "<=", "eq": "="}

Compute = Callable[..., Any]


@dataclass(frozen=True, eq=False, repr=False, slots=True)
class Subformula:
    template: str
    """With {0}, {1} and so on for the arguments."""
    args: tuple["Subformula", ...] = ()
    compute: Compute | None = None
    """Its value in Python, which the file stores for viewers. None for a cell that is given."""
    unsigned: bool = False
    whole: bool = False
    """These two are True where that is sure. They allow shorter formulas."""


def literal(value: float) -> str:
    """Excel reads 15 digits of a number, so a longer one is written as a sum."""
    head = f"{value:.15G}"
    if float(head) != value:
        return f"({head}{value - float(head):+.15G})"
    return f"({head})" if head.startswith("-") else head


def choose(condition: bool, then: Any, otherwise: Any) -> Any:
    """IF, the only function that an error in an argument need not spoil."""
    return then if condition else otherwise


def as_exported(value: float) -> float:
    """Stands for a cell that holds no formula, but the value that Python finds for its argument."""
    return value


class SubformulaBuilder:
    """Makes subformulas, and shares equal ones. `made` has each after its arguments."""

    def __init__(self) -> None:
        self.made: dict[tuple[str, tuple[Subformula, ...]], Subformula] = {}
        self.zero, self.one = self.number(0), self.number(1)
        self.error = self.make("NA()", lambda: math.nan)

    def make(
        self, template: str, compute: Compute | None, *args: Subformula, **facts: bool
    ) -> Subformula:
        return self.made.setdefault((template, args), Subformula(template, args, compute, **facts))

    def number(self, value: float) -> Subformula:
        if math.isnan(value):
            return self.error
        value = max(-INFINITY, min(INFINITY, value)) + 0.0
        return self.make(literal(value), lambda: value, unsigned=value >= 0, whole=value % 1 == 0)

    def closed(self, template: str, compute: Compute, *args: Subformula) -> Subformula:
        """An operation that keeps numbers unsigned, and keeps them whole."""
        unsigned, whole = all(a.unsigned for a in args), all(a.whole for a in args)
        return self.make(template, compute, *args, unsigned=unsigned, whole=whole)

    def select(self, condition: Subformula, a: Subformula, b: Subformula) -> Subformula:
        facts = {"unsigned": a.unsigned and b.unsigned, "whole": a.whole and b.whole}
        return self.make("IF({0},{1},{2})", choose, condition, a, b, **facts)

    def compare(self, op: str, a: Subformula, b: Subformula) -> Subformula:
        symbol = _SYMBOLS[op]
        template = "({0}" + symbol + "{1})"
        if not self._far_or_equal(a, b):
            template = "({0}-0.9999*{1}" + symbol + "{1}-0.9999*{1})"
        return self.make(template, COMPARISONS[op], a, b)

    def _far_or_equal(self, a: Subformula, b: Subformula) -> bool:
        return (a.whole and b.whole) or self.zero in (a, b)

    def add(self, a: Subformula, b: Subformula) -> Subformula:
        if (a.unsigned and b.unsigned) or self._far_or_equal(a, b):
            return self.closed("({0}+{1})", operator.add, a, b)
        return self.make("(-FV(0,1,{0},{1}))", operator.add, a, b)

    def sub(self, a: Subformula, b: Subformula) -> Subformula:
        if self._far_or_equal(a, b):
            return self.make("({0}-{1})", operator.sub, a, b, whole=a.whole and b.whole)
        return self.make("(-FV(0,1,{0},-{1}))", operator.sub, a, b)

    def mul(self, a: Subformula, b: Subformula) -> Subformula:
        return self.closed("({0}*{1})", operator.mul, a, b)

    def div(self, a: Subformula, b: Subformula) -> Subformula:
        return self.make("({0}/{1})", operator.truediv, a, b, unsigned=a.unsigned and b.unsigned)

    def neg(self, a: Subformula) -> Subformula:
        return self.make("(-{0})", operator.neg, a, whole=a.whole)

    def abs(self, a: Subformula) -> Subformula:
        return a if a.unsigned else self.make("ABS({0})", abs, a, unsigned=True, whole=a.whole)

    def min(self, a: Subformula, b: Subformula) -> Subformula:
        return self.closed("MIN({0},{1})", min, a, b)

    def max(self, a: Subformula, b: Subformula) -> Subformula:
        facts = {"unsigned": a.unsigned or b.unsigned, "whole": a.whole and b.whole}
        return self.make("MAX({0},{1})", max, a, b, **facts)

    def _rounded(self, template: str, compute: Callable[[float], int], a: Subformula) -> Subformula:
        if a.whole:
            return a
        return self.make(template, lambda x: float(compute(x)), a, unsigned=a.unsigned, whole=True)

    def floor(self, a: Subformula) -> Subformula:
        below = "{0}-0.9999*INT({0})<INT({0})-0.9999*INT({0})"
        return self._rounded(f"(INT({{0}})-IF({below},1,0))", math.floor, a)

    def ceil(self, a: Subformula) -> Subformula:
        return self.neg(self.floor(self.neg(a)))

    def trunc(self, a: Subformula) -> Subformula:
        if a.unsigned:
            return self.floor(a)
        return self.select(self.compare("lt", a, self.zero), self.ceil(a), self.floor(a))

    def rint(self, a: Subformula) -> Subformula:
        """A half goes to the even number. Where INT jumps, it jumps to the right answer."""
        half = "(INT({0})+0.5)"
        side = f"SIGN(({{0}}-0.9999*{half})-({half}-0.9999*{half}))"
        return self._rounded(f"(INT({{0}})+CHOOSE(2+{side},0,MOD(INT({{0}}),2),1))", round, a)

    def _residue(self, a: Subformula, b: Subformula, c: Subformula) -> Subformula:
        """c - a * b, rounded once, for a product near c. This is Dekker's exact product."""
        product, error = self.mul(a, b), self.zero
        if not (a.whole and b.whole):
            error = self.neg(product)
            for x in self._halves(a):
                for y in self._halves(b):
                    error = self.add(error, self.mul(x, y))
        difference = self.sub(c, product)
        return difference if error is self.zero else self.sub(difference, error)

    def _halves(self, a: Subformula) -> tuple[Subformula, Subformula]:
        scaled = self.mul(a, self.number(2**27 + 1))
        high = self.sub(scaled, self.sub(scaled, a))
        return high, self.sub(a, high)

    def floordiv(self, a: Subformula, b: Subformula) -> Subformula:
        """The floor of the exact quotient, which `a / b` may have rounded up past."""
        quotient = self.floor(self.div(a, b))
        left = self.mul(self._residue(quotient, b, a), self._sign(b))
        too_large = self.compare("lt", left, self.zero)
        return self.sub(quotient, self.select(too_large, self.one, self.zero))

    def mod(self, a: Subformula, b: Subformula) -> Subformula:
        return self._residue(self.floordiv(a, b), b, a)

    def fmod(self, a: Subformula, b: Subformula) -> Subformula:
        return self.mul(self._sign(a), self.mod(self.abs(a), self.abs(b)))

    def _sign(self, a: Subformula) -> Subformula:
        return self.make("SIGN({0})", lambda x: float((x > 0) - (x < 0)), a, whole=True)

    def round(self, a: Subformula, digits: int) -> Subformula:
        """What looks like a tie after scaling is settled by the error of the scaling."""
        scale, half = self.number(10.0 ** abs(digits)), self.number(0.5)
        if digits >= 0:
            scaled = self.mul(a, scale)
            excess = self.neg(self._residue(a, scale, scaled))
        else:
            scaled = self.div(a, scale)
            excess = self._residue(scaled, scale, a)
        tie = self.compare("eq", self.abs(self.sub(scaled, self.rint(scaled))), half)
        nudged = self.add(scaled, self.mul(half, self._sign(excess)))
        whole = self.rint(self.select(tie, nudged, scaled))
        return self.div(whole, scale) if digits >= 0 else self.mul(whole, scale)
