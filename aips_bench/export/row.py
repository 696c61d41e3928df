"""Spread one rule's terms over the cells of a row, within Excel's limits on a formula."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from xlsxwriter.utility import xl_col_to_name

from aips_bench.export.rules import TunedRule
from aips_bench.export.terms import Term, Terms, as_exported, choose
from aips_bench.export.translation import NoFormula, order_term
from aips_bench.policy.specialise import specialise

MAX_COLUMNS = 16_384
ROW = "#"
"""Stands for the number of the row in a formula."""
# Far below Excel's 8,192 characters. Few brackets keep the nesting under its 64 levels.
_MAX_LENGTH, _MAX_BRACKETS = 200, 16

Value = float | bool | None
"""None is an error."""


@dataclass(frozen=True)
class RowFormulas:
    """Serves all items with the same policy, system and signs of parameters."""

    order: str
    steps: tuple[tuple[Term, str | None], ...]
    """The helper cells. One without a formula holds its value as a number."""
    _terms: tuple[Term, ...]
    _parameters: tuple[Term, ...]

    def values(self, parameters: Sequence[float]) -> tuple[Value, list[Value]]:
        """The order and the helper cells, with no stock and nothing on order."""
        known: dict[Term, Value] = dict(zip(self._parameters, map(float, parameters), strict=True))
        for term in self._terms:
            if term not in known:
                known[term] = _value(term, [known[arg] for arg in term.args])
        return known[self._terms[-1]], [known[term] for term, _ in self.steps]


def _value(term: Term, args: list[Any]) -> Value:
    if term.compute is None:
        return 0.0
    if None in (args[:1] if term.compute is choose else args):
        return None
    try:
        value = term.compute(*args)
    except (ArithmeticError, ValueError):
        return None
    return value if value is not None and math.isfinite(value) else None


def row_formulas(
    rule: TunedRule, stock_columns: Sequence[int], parameter_columns: Sequence[int], first_step: int
) -> RowFormulas:
    """Raises NoFormula."""
    found = specialise(rule.policy, rule.system.inputs)
    if found.graph is None:
        raise NoFormula(f"it cannot be written as one formula ({found.obstacle})")
    terms = Terms()
    stock = [terms.make(cell(column), None, unsigned=True) for column in stock_columns]
    parameters = [
        terms.make(cell(column), None, unsigned=value >= 0, whole=parameter.is_int)
        for column, value, parameter in zip(
            parameter_columns, rule.values, rule.policy.parameters, strict=True
        )
    ]
    order = order_term(terms, found.graph, stock, parameters, rule.system.orders == "integer")

    uses = Counter([order])
    for term in reversed(terms.made.values()):
        if term in uses:
            for position, arg in enumerate(term.args):
                uses[arg] += term.template.count(f"{{{position}}}")
    needed = [term for term in terms.made.values() if term in uses]

    texts: dict[Term, str] = {}
    steps: list[tuple[Term, str | None]] = []
    for term in needed:
        text = term.template.format(*(texts[arg] for arg in term.args))
        is_large = len(text) > _MAX_LENGTH or text.count("(") > _MAX_BRACKETS
        if term.args and (uses[term] > 1 or is_large):
            if first_step + len(steps) >= MAX_COLUMNS:
                raise NoFormula(f"its formula needs more than Excel's {MAX_COLUMNS:,} columns")
            steps.append((term, None if term.compute is as_exported else text))
            text = cell(first_step + len(steps) - 1)
        texts[term] = text
    return RowFormulas(texts[order], tuple(steps), tuple(needed), tuple(parameters))


def cell(column: int) -> str:
    return f"{xl_col_to_name(column)}{ROW}"
