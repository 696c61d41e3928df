"""Work out which parameters count items, by dimensional analysis of the expression graph.

Stock and the order have dimension 1. What is added or compared has equal dimensions, and a product
adds them. That gives linear equations, taken from the most to the least reliable; one that
contradicts those before it is dropped.
"""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

from aips_bench.policy.annotations import Parameter
from aips_bench.policy.graph import COMPARISONS, LIBM_FUNCTIONS, ROUNDINGS, Graph, Node, reachable
from aips_bench.policy.inputs import InputShape

Dimension = dict[Node | None, Fraction]
"""A linear form in unknown dimensions. The key None holds its constant term."""

_ITEMS: Dimension = {None: Fraction(1)}
_SAME_AS_OPERANDS = {"add", "sub", "min", "max", "mod", "fmod", "remainder", "hypot", "select"}
_SAME_AS_FIRST = {"neg", "abs", "round", "copysign", *ROUNDINGS}
_ROOTS = {"sqrt": Fraction(1, 2), "cbrt": Fraction(1, 3)}


def _combine(a: Dimension, b: Dimension, factor: Fraction | int = 1) -> Dimension:
    total = {key: a.get(key, 0) + factor * b.get(key, Fraction(0)) for key in a | b}
    return {key: value for key, value in total.items() if value}


class _Equations:
    def __init__(self) -> None:
        self._solved: dict[Node, Dimension] = {}

    def reduce(self, form: Dimension) -> Dimension:
        while (known := next((key for key in form if key in self._solved), None)) is not None:
            form = _combine(form, self._solved[known], -form[known])
        return form

    def require_zero(self, form: Dimension) -> None:
        form = self.reduce(form)
        if (pivot := next((key for key in form if key is not None), None)) is not None:
            self._solved[pivot] = _combine({}, form, 1 / form[pivot])


class _Analysis:
    def __init__(self, graph: Graph, inputs: InputShape) -> None:
        self.small = max(10, inputs.open_orders + 2)
        self.dimensions: dict[Node, Dimension | None] = {}
        """None for a number written in the code, which fits whatever it is added to."""
        self.sizes: dict[Node, float] = {}
        self.sure: list[Dimension] = []
        self.likely: list[Dimension] = []
        self.factors: list[Node] = []
        for node in reachable([graph.order]):
            self.sizes[node] = max([self.sizes[arg] for arg in node.args] or [abs(node.value)])
            self.dimensions[node] = self._dimension(node)
        if (order := self.dimensions[graph.order]) is not None:
            self.sure.insert(0, _combine(order, _ITEMS, -1))

    def _factor(self, node: Node) -> Dimension:
        """A large number in a product may be a quantity, as 30 is in `z * 30`."""
        dimension = self.dimensions[node]
        if dimension is None and self.sizes[node] > self.small:
            self.factors.append(node)
            return {node: Fraction(1)}
        return dimension or {}

    def _dimension(self, node: Node) -> Dimension | None:
        op, args = node.op, node.args[node.op == "select" :]
        if node.entry:
            return _ITEMS if node.entry.input.counts_items else {}
        if op == "param":
            return {node: Fraction(1)}
        known = [d for arg in args if (d := self.dimensions[arg]) is not None]
        if not known:
            return None
        if op in _SAME_AS_OPERANDS or op in COMPARISONS:
            self.sure += [_combine(known[0], other, -1) for other in known[1:]]
            return None if op in COMPARISONS else known[0]
        if op in _SAME_AS_FIRST:
            if op in ROUNDINGS and node.varies:
                self.likely.append(known[0])  # A count of packs, unless it is the order itself.
            return self.dimensions[args[0]]
        if op in ("mul", "div", "floordiv"):
            if any(self.dimensions[arg] is None and not self.sizes[arg] for arg in args):
                return None  # Zero, such as an empty pipeline's sum, says nothing of its factor.
            result = _combine(
                self._factor(args[0]), self._factor(args[1]), 1 if op == "mul" else -1
            )
            if op == "floordiv" and node.varies:
                self.likely.append(result)
            return result
        if op in _ROOTS:
            return _combine({}, known[0], _ROOTS[op])
        if op == "pow":
            if args[1].op == "const" and abs(args[1].value) < 1e6:
                return _combine({}, known[0], Fraction(args[1].value).limit_denominator(100))
            self.likely.append(self.dimensions[args[1]] or {})
            return None
        if op in LIBM_FUNCTIONS:
            self.likely += known
        return {}


def counts_items(
    graph: Graph, parameters: Sequence[Parameter], inputs: InputShape
) -> tuple[bool, ...]:
    """For each parameter, whether it is a quantity of stock."""
    analysis, equations = _Analysis(graph, inputs), _Equations()
    used = {int(node.value): node for node in analysis.dimensions if node.op == "param"}
    for index, node in used.items():
        if (unit := parameters[index].unit) is not None:
            stated = _ITEMS if unit == "items" else {}
            equations.require_zero(_combine({node: Fraction(1)}, stated, -1))
    for form in (*analysis.sure, *analysis.likely):
        equations.require_zero(form)
    # Where use leaves a choice, as in `z * sigma`, the larger number is the quantity.
    sizes = {node: max(-parameters[i].low, parameters[i].high) for i, node in used.items()}
    sizes |= {node: analysis.sizes[node] for node in analysis.factors}
    for node in sorted(sizes, key=sizes.__getitem__):
        equations.require_zero({node: Fraction(1)})
    return tuple(
        parameter.unit == "items"
        or (index in used and equations.reduce({used[index]: Fraction(1)}) == _ITEMS)
        for index, parameter in enumerate(parameters)
    )


def parameter_products(graph: Graph) -> list[dict[int, int]]:
    """Groups of parameters that act only through their product, each with its power, 1 or -1."""
    nodes = reachable([graph.order])
    uses = Counter(arg for node in nodes for arg in node.args)
    products: dict[Node, dict[int, int]] = {}
    for node in nodes:
        if node.op == "param":
            products[node] = {int(node.value): 1}
        elif node.op in ("mul", "div"):
            first, second = (products.pop(arg, {}) if uses[arg] == 1 else {} for arg in node.args)
            sign = 1 if node.op == "mul" else -1
            products[node] = first | {index: sign * power for index, power in second.items()}
    return [powers for powers in products.values() if len(powers) > 1]
