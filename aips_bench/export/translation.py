"""Turn a policy's expression graph into spreadsheet terms.

What is infinite or NaN in the graph is an error in the sheet, and spreads to whatever uses it. So
the sheet may show an error where Python recovers, but never a number where Python fails.
"""

import math
import operator
import statistics
from collections.abc import Callable, Sequence

from aips_bench.export.terms import INFINITY, Term, Terms, as_exported
from aips_bench.policy.graph import FALSE, Graph, Node
from aips_bench.simulation.system import MAX_ORDER

_ARITHMETIC = {"add", "sub", "mul", "div", "neg", "abs", "min", "max", "floordiv", "mod", "fmod"}
_ARITHMETIC |= {"ceil", "floor", "rint", "trunc"}
_COMPARISONS = {"lt": "<", "le": "<=", "eq": "="}
_PASSING_ON = {"select", "min", "max", "neg", "abs"}
_SAME_NAME = "acos acosh asin asinh atan atanh cos cosh erf erfc exp log10 sin sinh tan tanh"
_FUNCTIONS: dict[str, tuple[str, Callable[..., float]]] = {
    **{name: (name.upper() + "({0})", getattr(math, name)) for name in _SAME_NAME.split()},
    "exp2": ("POWER(2,{0})", math.exp2),
    "expm1": ("(TANH({0}/2)*(EXP({0})+1))", math.expm1),
    "hypot": ("SQRT({0}*{0}+{1}*{1})", math.hypot),
    "lgamma": ("GAMMALN({0})", math.lgamma),
    "log": ("LN({0})", math.log),
    "log1p": ("IF(ABS({0})<1E-08,{0}-{0}*{0}/2,LN(1+{0})*{0}/((1+{0})-1))", math.log1p),
    "log2": ("LOG({0},2)", math.log2),
    "normal_quantile": ("NORMSINV({0})", statistics.NormalDist().inv_cdf),
    "pow": ("IF({1}=0,1,POWER({0},{1}))", math.pow),  # Excel refuses 0 ** 0.
    "tgamma": ("_xlfn.GAMMA({0})", math.gamma),
}


class NoFormula(Exception):
    """A valid policy has no form in a spreadsheet. The message says why."""


def order_term(
    terms: Terms, graph: Graph, state: Sequence[Term], parameters: Sequence[Term], whole: bool
) -> Term:
    """The order as the reference engine places it. `state` has the cell of each input's numbers."""
    translator = _Translator(terms, state, parameters)
    for node in graph.nodes:
        translator.add(node)
    found = translator.found
    order = translator.as_number(graph.order)
    order = order if order.unsigned else terms.max(order, terms.zero)
    order = terms.min(order, terms.number(MAX_ORDER))
    order = terms.rint(order) if whole else order
    for trouble in (graph.unsure, graph.failed):
        if trouble is not FALSE:
            order = terms.select(found[trouble], terms.error, order)
    return order


class _Translator:
    def __init__(self, terms: Terms, state: Sequence[Term], parameters: Sequence[Term]) -> None:
        self.terms, self.state, self.parameters = terms, state, parameters
        self.found: dict[Node, Term] = {}
        self._may_be_infinite: set[Node] = set()
        self._true = terms.make("TRUE", lambda: True)
        self._false = terms.make("FALSE", lambda: False)

    def add(self, node: Node) -> None:
        if abs(node.value) >= INFINITY or (
            node.op in _PASSING_ON and self._may_be_infinite.intersection(node.args)
        ):
            self._may_be_infinite.add(node)
        self.found[node] = self._translate(node, [self._operand(node, arg) for arg in node.args])

    def as_number(self, node: Node) -> Term:
        """An open order may be left empty, and MIN and MAX would skip it."""
        term = self.found[node]
        may_be_empty = node.entry is not None and node.entry.input.is_list
        return self.terms.closed("N({0})", float, term) if may_be_empty else term

    def _operand(self, user: Node, node: Node) -> Term:
        terms, term = self.terms, self.found[node]
        if user.op in _PASSING_ON:
            return self.as_number(node)
        if node in self._may_be_infinite and user.op not in _COMPARISONS:
            return terms.select(self._is_finite(term), term, terms.error)
        return term

    def _is_finite(self, term: Term) -> Term:
        return self.terms.make(f"({{0}}<{INFINITY:G})", INFINITY.__gt__, self.terms.abs(term))

    def _translate(self, node: Node, args: list[Term]) -> Term:
        terms, op = self.terms, node.op
        if op == "lt" and node.args[0].op == "abs" and node.args[1].value == math.inf:
            return self._is_finite(args[0])
        if op in _COMPARISONS:
            return terms.compare(_COMPARISONS[op], *args)
        if op in _ARITHMETIC or op == "select":
            return getattr(terms, op)(*args)
        if op in _FUNCTIONS:
            return self._function(node, args)
        match op:
            case "const":
                return terms.number(node.value)
            case "param":
                return self.parameters[int(node.value)]
            case "input":
                return self.state[int(node.value)]
            case "true" | "false":
                return self._true if op == "true" else self._false
            case "not":
                return terms.make("NOT({0})", operator.not_, *args)
            case "and":  # AND and OR would not skip an error in a branch that is not taken.
                return terms.select(args[0], args[1], self._false)
            case "or":
                return terms.select(args[0], self._true, args[1])
            case "sqrt":
                return terms.make("SQRT({0})", math.sqrt, *args, unsigned=True)
            case "round":
                return terms.round(args[0], int(node.args[1].value))
        raise NoFormula(f"spreadsheets have no equal of {op}")

    def _function(self, node: Node, args: list[Term]) -> Term:
        terms = self.terms
        unsigned = node.op == "exp" or (node.op == "pow" and args[0].unsigned)
        result = terms.make(*_FUNCTIONS[node.op], *args, unsigned=unsigned)
        if node.op == "pow" and not args[1].whole:
            # Spreadsheets take odd roots of negative numbers, and Python does not.
            real = terms.compare("=", args[1], terms.floor(args[1]))
            real = terms.select(terms.compare("<", args[0], terms.zero), real, self._true)
            result = terms.select(real, result, terms.error)
        if node.varies:
            return result
        # The last bit of such a function is each program's own. Until a parameter is edited,
        # Python's value is used.
        exported = terms.make("{0}", as_exported, result)
        template = "IF(ABS({0}-{1})<=ABS({1})*1E-13,{1},{0})"
        return terms.make(template, lambda _, x: x, result, exported, unsigned=unsigned)
