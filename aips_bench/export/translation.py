"""Turn a policy's expression graph into the formulas of one row, within Excel's limits.

What is infinite or NaN in the graph is an error in the sheet, and spreads to whatever uses it. So
the sheet may show an error where Python recovers, but never a number where Python fails.
"""

import math
import operator
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any

from aips_bench.export.layout import MAX_COLUMNS, CellValue, Columns, cell
from aips_bench.export.rules import TunedRule
from aips_bench.export.sales_sheet import SalesSheet
from aips_bench.export.subformulas import (
    INFINITY,
    Subformula,
    SubformulaBuilder,
    as_exported,
    choose,
    literal,
)
from aips_bench.policy.graph import COMPARISONS, FALSE, FOLDS, Graph, Node
from aips_bench.policy.inputs import RECENT_DEMAND
from aips_bench.policy.specialise import specialise
from aips_bench.simulation.system import MAX_ORDER

# Far below Excel's 8,192 characters. Few brackets keep the nesting under its 64 levels.
_MAX_LENGTH, _MAX_BRACKETS = 200, 16

_ARITHMETIC = {"add", "sub", "mul", "div", "neg", "abs", "min", "max", "floordiv", "mod", "fmod"}
_ARITHMETIC |= {"ceil", "floor", "rint", "trunc"}
_PASSING_ON = {"select", "min", "max", "neg", "abs"}
_SAME_NAME = "acos acosh asin asinh atan atanh cos cosh erf erfc exp log10 sin sinh tan tanh"
_FUNCTIONS = {
    **{name: name.upper() + "({0})" for name in _SAME_NAME.split()},
    "exp2": "POWER(2,{0})",
    "expm1": "(TANH({0}/2)*(EXP({0})+1))",
    "hypot": "SQRT({0}*{0}+{1}*{1})",
    "lgamma": "GAMMALN({0})",
    "log": "LN({0})",
    "log1p": "IF(ABS({0})<1E-08,{0}-{0}*{0}/2,LN(1+{0})*{0}/((1+{0})-1))",
    "log2": "LOG({0},2)",
    "normal_quantile": "NORMSINV({0})",
    "pow": "IF({1}=0,1,POWER({0},{1}))",  # Excel refuses 0 ** 0.
    "tgamma": "_xlfn.GAMMA({0})",
}


class NoFormula(Exception):
    """A valid policy has no form in a spreadsheet. The message says why."""


@dataclass(frozen=True)
class RowFormulas:
    """Serves all items with the same policy, system and signs of parameters."""

    order: str
    steps: tuple[tuple[Subformula, str | None], ...]
    """The helper cells. One without a formula holds its value as a number."""
    _parts: tuple[Subformula, ...]
    _parameters: tuple[Subformula, ...]
    _recent_demand: tuple[Subformula, ...]
    _limit: Subformula

    def values(self, rule: TunedRule) -> tuple[CellValue, list[CellValue]]:
        """The order and the helper cells, with no stock and nothing on order."""
        known: dict[Subformula, CellValue] = {self._limit: rule.system.largest_order}
        known.update(zip(self._parameters, map(float, rule.params.values()), strict=True))
        demands = map(float, rule.recent_demand) if rule.recent_demand else repeat(None)
        known.update(zip(self._recent_demand, demands, strict=False))
        for part in self._parts:
            if part not in known:
                known[part] = _value(part, [known[arg] for arg in part.args])
        return known[self._parts[-1]], [known[part] for part, _ in self.steps]


def _value(part: Subformula, args: list[Any]) -> CellValue:
    if part.compute is None:
        return 0.0
    if None in (args[:1] if part.compute is choose else args):
        return None
    try:
        value = part.compute(*args)
    except (ArithmeticError, ValueError):
        return None
    return value if value is not None and math.isfinite(value) else None


def row_formulas(rule: TunedRule, columns: Columns, sales: SalesSheet) -> RowFormulas:
    """Raises NoFormula."""
    found = specialise(rule.policy, rule.system.inputs)
    if found.graph is None:
        raise NoFormula(f"it cannot be written as one formula ({found.obstacle})")
    build = SubformulaBuilder()
    translator = _Translator(build, rule, columns, sales)
    order = translator.order(found.graph)

    uses = Counter([order])
    for part in reversed(build.made.values()):
        if part in uses:
            for position, arg in enumerate(part.args):
                uses[arg] += part.template.count(f"{{{position}}}")
    needed = [part for part in build.made.values() if part in uses]

    texts: dict[Subformula, str] = {}
    steps: list[tuple[Subformula, str | None]] = []
    for part in needed:
        text = part.template.format(*(texts[arg] for arg in part.args))
        is_large = len(text) > _MAX_LENGTH or text.count("(") > _MAX_BRACKETS
        if part.args and (uses[part] > 1 or is_large):
            if columns.first_step + len(steps) >= MAX_COLUMNS:
                raise NoFormula(f"its formula needs more than Excel's {MAX_COLUMNS:,} columns")
            steps.append((part, None if part.compute is as_exported else text))
            text = cell(columns.first_step + len(steps) - 1)
        texts[part] = text
    given = tuple(translator.parameters), tuple(translator.recent_demand), translator.limit
    return RowFormulas(texts[order], tuple(steps), tuple(needed), *given)


class _Translator:
    def __init__(
        self, build: SubformulaBuilder, rule: TunedRule, columns: Columns, sales: SalesSheet
    ) -> None:
        self.build, self._whole = build, rule.system.orders == "integer"
        self.state = {
            place: build.make(cell(column), None, unsigned=True)
            for place, column in columns.state(rule).items()
        }
        filled = build.make(sales.filled, None)
        self.recent_demand = [
            build.make(sales.demand(rule, position), None, filled, unsigned=True)
            for position in range(rule.history)
        ]
        self._capacity = columns.options.get("capacity")
        self.parameters = [
            build.make(cell(columns.parameters[p.name]), None, unsigned=value >= 0, whole=p.is_int)
            for p, value in zip(rule.policy.parameters, rule.values, strict=True)
        ]
        self.found: dict[Node, Subformula] = {}
        self._may_be_infinite: set[Node] = set()
        self._true = build.make("TRUE", lambda: True)
        self._false = build.make("FALSE", lambda: False)

    @cached_property
    def limit(self) -> Subformula:
        """The largest order. Where a sheet has capacities, every row follows its own cell."""
        if self._capacity is None:
            return self.build.number(MAX_ORDER)
        given, most = cell(self._capacity), literal(MAX_ORDER)
        rounded = f"INT({given})" if self._whole else given
        text = f"IF(ISNUMBER({given}),MIN({rounded},{most}),{most})"
        return self.build.make(text, None, unsigned=True, whole=self._whole)

    def order(self, graph: Graph) -> Subformula:
        """The order as the reference engine places it."""
        build, found = self.build, self.found
        for node in graph.nodes:
            passes_on = node.op in _PASSING_ON and self._may_be_infinite.intersection(node.args)
            if passes_on or abs(node.value) >= INFINITY:
                self._may_be_infinite.add(node)
            found[node] = self._translate(node, [self._operand(node, arg) for arg in node.args])
        order = self._as_number(graph.order)
        order = order if order.unsigned else build.max(order, build.zero)
        order = build.min(order, self.limit)
        order = build.rint(order) if self._whole else order
        for condition in (graph.unsure, graph.failed):
            if condition is not FALSE:
                order = build.select(found[condition], build.error, order)
        return order

    def _as_number(self, node: Node) -> Subformula:
        """An open order or an age may be left empty, and MIN and MAX would skip it."""
        part = self.found[node]
        may_be_empty = node.entry and node.entry.input.is_list and node.entry.input != RECENT_DEMAND
        return self.build.closed("N({0})", float, part) if may_be_empty else part

    def _operand(self, user: Node, node: Node) -> Subformula:
        build, part = self.build, self.found[node]
        if user.op in _PASSING_ON:
            return self._as_number(node)
        if node in self._may_be_infinite and user.op not in COMPARISONS:
            return build.select(self._is_finite(part), part, build.error)
        return part

    def _is_finite(self, part: Subformula) -> Subformula:
        return self.build.make(f"({{0}}<{INFINITY:G})", INFINITY.__gt__, self.build.abs(part))

    def _translate(self, node: Node, args: list[Subformula]) -> Subformula:
        build, op = self.build, node.op
        if op == "lt" and node.args[0].op == "abs" and node.args[1].value == math.inf:
            return self._is_finite(args[0])
        if op in COMPARISONS:
            return build.compare(op, *args)
        if op in _ARITHMETIC or op == "select":
            return getattr(build, op)(*args)
        if op in _FUNCTIONS:
            return self._function(node, args)
        match op:
            case "const":
                return build.number(node.value)
            case "param":
                return self.parameters[int(node.value)]
            case "input" if node.entry and node.entry.input == RECENT_DEMAND:
                return self.recent_demand[node.entry.position]
            case "input":
                return self.state[int(node.value)]
            case "true" | "false":
                return self._true if op == "true" else self._false
            case "not":
                return build.make("NOT({0})", operator.not_, *args)
            case "and":  # AND and OR would not skip an error in a branch that is not taken.
                return build.select(args[0], args[1], self._false)
            case "or":
                return build.select(args[0], self._true, args[1])
            case "sqrt":
                return build.make("SQRT({0})", math.sqrt, *args, unsigned=True)
            case "round":
                return build.round(args[0], int(node.args[1].value))
        raise NoFormula(f"spreadsheets have no equal of {op}")

    def _function(self, node: Node, args: list[Subformula]) -> Subformula:
        build = self.build
        unsigned = node.op == "exp" or (node.op == "pow" and args[0].unsigned)
        result = build.make(_FUNCTIONS[node.op], FOLDS[node.op], *args, unsigned=unsigned)
        if node.op == "pow" and not args[1].whole:
            # Spreadsheets take odd roots of negative numbers, and Python does not.
            real = build.compare("eq", args[1], build.floor(args[1]))
            real = build.select(build.compare("lt", args[0], build.zero), real, self._true)
            result = build.select(real, result, build.error)
        if node.varies:
            return result
        # The last bit of such a function is each program's own. Until a parameter is edited,
        # Python's value is used.
        exported = build.make("{0}", as_exported, result)
        template = "IF(ABS({0}-{1})<=ABS({1})*1E-13,{1},{0})"
        return build.make(template, lambda _, x: x, result, exported, unsigned=unsigned)
