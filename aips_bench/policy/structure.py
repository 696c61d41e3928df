"""Recognise a policy class that has been seen before under other names."""

import ast
import copy

from aips_bench.fingerprint import digest
from aips_bench.policy.annotations import placeholder
from aips_bench.policy.graph import Node, reachable
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.loading import Policy
from aips_bench.policy.specialise import specialise
from aips_bench.policy.vocabulary import BUILTINS, EXCEPTIONS

LEAD_TIMES = (1, 2, 3, 4, 6, 8, 10)
"""Those of the first four suites. Journals store structure keys, so these must never change."""
_COMMUTATIVE = frozenset({"add", "mul", "min", "max", "eq", "and", "or"})


def structure_key(policy: Policy, *further: InputShape) -> str:
    """Equal for classes that differ only in names, layout, starts, bounds and declaration order.

    For a class that compiles, so are unused parameters, the order of the two sides of a sum,
    product, `min` or `max`, and a final rounding or floor at zero, which every order gets anyway.
    Other algebraic identities are not recognised. Raises PolicyError if the policy keeps state.
    Classes that differ only at one of the `further` shapes get different keys too.
    """
    labels: dict[int, int] = {}  # Shared, so that a parameter plays one part at all lead times.
    steps = []
    for shape in (*map(InputShape.typical, reversed(LEAD_TIMES)), *further):
        graph = specialise(policy, shape).graph
        if graph is None:
            return _syntax_key(policy)
        steps.append(_steps(policy, _bare(graph.order), labels))
    return digest(steps)


def _bare(order: Node) -> Node:
    while True:
        rest = [arg for arg in order.args if (arg.op, arg.value) != ("const", 0)]
        if order.op not in ("rint", "max") or len(rest) != 1:
            return order
        order = rest[0]


def _steps(policy: Policy, order: Node, labels: dict[int, int]) -> str:
    """Parameters are numbered as they are met, on a walk whose route ignores their identity."""
    nodes = reachable([order])

    def hashes(numbers: dict[int, int]) -> dict[Node, str]:
        found: dict[Node, str] = {}
        for node in nodes:
            op, number = node.signature
            value: object = number + 0.0
            if node.op == "param":
                value = (numbers.get(int(node.value)), policy.parameters[int(node.value)].is_int)
            found[node] = digest(op, value, [found[arg] for arg in operands(node, found)])
        return found

    def operands(node: Node, keys: dict[Node, str]) -> list[Node]:
        return sorted(node.args, key=keys.__getitem__) if node.op in _COMMUTATIVE else [*node.args]

    shapes, pending, seen = hashes({}), [order], set()
    while pending:
        if (node := pending.pop()) not in seen:
            seen.add(node)
            if node.op == "param":
                labels.setdefault(int(node.value), len(labels))
            pending.extend(operands(node, shapes))
    return hashes(labels)[order]


def _syntax_key(policy: Policy) -> str:
    """For a class with no graph: its code without declarations, and with names numbered."""
    kinds = {placeholder(index): p.is_int for index, p in enumerate(policy.parameters)}
    declared: list[tuple[str, bool]] = []
    names: dict[str, str] = {}

    def renamed(name: str) -> str:
        return name if name in BUILTINS | EXCEPTIONS else names.setdefault(name, f"v{len(names)}")

    class Canonical(ast.NodeTransformer):
        def visit(self, node: ast.AST) -> ast.AST | None:
            match node:
                case ast.Assign([ast.Name(name)], ast.Name(source)) if source in kinds:
                    declared.append((name, kinds[source]))
                    return None
                case ast.Pass():
                    return None
                case ast.Name():
                    node.id = renamed(node.id)
                case ast.arg():
                    node.arg = renamed(node.arg)
                case ast.FunctionDef():
                    node.name = renamed(node.name)
                case ast.alias():
                    node.asname = renamed(node.asname or node.name)
            return self.generic_visit(node)

    tree = copy.deepcopy(policy.tree)
    Canonical().visit(tree)
    return digest(ast.dump(tree), sorted((names[n], kind) for n, kind in declared if n in names))
