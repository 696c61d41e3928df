"""Trace Python's expressions."""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from aips_bench.policy.graph import FALSE, TRUE, Node, NoGraph
from aips_bench.policy.syntax import target_names
from aips_bench.policy.tracing import mutation, operators, scalars, sequences
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.library import Library
from aips_bench.policy.tracing.values import (
    UNBOUND,
    Guarded,
    Items,
    Stream,
    Value,
    choose,
    distribute,
    merge,
    truth,
)

OPERATORS = {
    ast.Add: "add",
    ast.Sub: "sub",
    ast.Mult: "mul",
    ast.Div: "div",
    ast.FloorDiv: "floordiv",
    ast.Mod: "mod",
    ast.Pow: "pow",
    ast.MatMult: "matmul",
    ast.BitAnd: "and",
    ast.BitOr: "or",
    ast.USub: "neg",
    ast.UAdd: "pos",
    ast.Invert: "invert",
}


@dataclass(eq=False)
class Scope:
    names: frozenset[str]
    parent: Scope | None = None
    variables: dict[str, Value] = field(default_factory=dict)
    is_comprehension: bool = False


class Expressions:
    """`_<Class>` traces a node of that class in `ast`."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.library = Library(flow)

    def evaluate(self, node: ast.expr, scope: Scope) -> Value:
        self.flow.step()
        self.flow.line = node.lineno
        return getattr(self, f"_{type(node).__name__}")(node, scope)

    def condition(self, node: ast.expr, scope: Scope) -> Node:
        return self.flow.simplify(truth(self.flow, self.evaluate(node, scope)))

    def assign(self, target: ast.expr, value: Value, scope: Scope) -> None:
        flow = self.flow
        if isinstance(target, ast.Name):
            scope.variables[target.id] = value
        elif isinstance(target, ast.Subscript):
            place = self.evaluate(target.value, scope), self.evaluate(target.slice, scope)
            distribute(
                flow, lambda items, index: mutation.set_item(flow, items, index, value), *place
            )
        elif isinstance(target, ast.Tuple | ast.List):
            parts = self._unpack(target.elts, sequences.elements(flow, value))
            for element, part in zip(target.elts, parts, strict=True):
                self.assign(
                    element.value if isinstance(element, ast.Starred) else element, part, scope
                )

    def _unpack(self, targets: list[ast.expr], entries: list[Guarded]) -> list[Value]:
        flow = self.flow
        star = next((i for i, t in enumerate(targets) if isinstance(t, ast.Starred)), None)
        count = sequences.count_present(flow, entries)
        if star is None:
            flow.fail_unless(count.equals(len(targets)))
            if len(entries) < len(targets):
                flow.fail()
            return [value for _, value in sequences.close_gaps(flow, entries)[: len(targets)]]
        after = len(targets) - star - 1
        flow.fail_if(count.below(star + after))
        ends = [scalars.literal(flow, i) for i in (*range(star), *range(-after, 0))]
        parts = [sequences.element_at(flow, entries, index) for index in ends]
        middle = sequences.sliced(flow, entries, slice(scalars.literal(flow, star), count - after))
        return [*parts[:star], Items(flow, "list", middle), *parts[star:]]

    def _Constant(self, node: ast.Constant, scope: Scope) -> Value:
        value = node.value
        return scalars.literal(self.flow, value) if isinstance(value, int | float) else value

    def _Name(self, node: ast.Name, scope: Scope) -> Value:
        owner = scope
        while node.id not in owner.names and owner.parent is not None:
            owner = owner.parent
        if owner.parent is None and node.id not in owner.variables:
            return self.library.builtin(node.id)
        value = self.flow.variables[node.id] = owner.variables.get(node.id, UNBOUND)
        return distribute(self.flow, lambda x: self.flow.fail() if x is UNBOUND else x, value)

    def _NamedExpr(self, node: ast.NamedExpr, scope: Scope) -> Value:
        value = self.evaluate(node.value, scope)
        while scope.is_comprehension and scope.parent is not None:
            scope = scope.parent
        old = scope.variables.get(node.target.id, UNBOUND)
        scope.variables[node.target.id] = merge(self.flow, self.flow.guard, value, old)
        return value

    def _BinOp(self, node: ast.BinOp, scope: Scope) -> Value:
        left, right = self.evaluate(node.left, scope), self.evaluate(node.right, scope)
        return operators.binary(self.flow, OPERATORS.get(type(node.op), "bitwise"), left, right)

    def _UnaryOp(self, node: ast.UnaryOp, scope: Scope) -> Value:
        if isinstance(node.op, ast.Not):
            return scalars.boolean(self.flow, self.flow.negate(self.condition(node.operand, scope)))
        operand = self.evaluate(node.operand, scope)
        return operators.unary(self.flow, OPERATORS[type(node.op)], operand)

    def _short_circuit(self, first: Value, goes_on_if: bool, rest: Callable[[], Value]) -> Value:
        flow, holds = self.flow, truth(self.flow, first)
        result = choose(flow, holds if goes_on_if else flow.negate(holds), rest, lambda: first)
        is_bool = isinstance(result, scalars.Number) and result.kind == "bool"
        if is_bool and result.node.op == "select":
            # Two truth values make one condition, which is cheaper than a select of numbers.
            condition, then, otherwise = result.node.args
            is_then, is_otherwise = flow.nonzero(then), flow.nonzero(otherwise)
            if is_otherwise is condition:
                return scalars.boolean(flow, flow.both(condition, is_then), result.numpy)
            if is_then is condition:
                return scalars.boolean(flow, flow.either(condition, is_otherwise), result.numpy)
        return result

    def _BoolOp(self, node: ast.BoolOp, scope: Scope, start: int = 0) -> Value:
        first = self.evaluate(node.values[start], scope)
        if start == len(node.values) - 1:
            return first
        is_and = isinstance(node.op, ast.And)
        return self._short_circuit(first, is_and, lambda: self._BoolOp(node, scope, start + 1))

    def _Compare(self, node: ast.Compare, scope: Scope) -> Value:
        def chain(left: Value, position: int) -> Value:
            right = self.evaluate(node.comparators[position], scope)
            holds = operators.compare(self.flow, type(node.ops[position]).__name__, left, right)
            if position == len(node.ops) - 1:
                return holds
            return self._short_circuit(holds, True, lambda: chain(right, position + 1))

        return chain(self.evaluate(node.left, scope), 0)

    def _IfExp(self, node: ast.IfExp, scope: Scope) -> Value:
        return choose(
            self.flow,
            self.condition(node.test, scope),
            lambda: self.evaluate(node.body, scope),
            lambda: self.evaluate(node.orelse, scope),
        )

    def _spread(self, nodes: list[ast.expr], scope: Scope) -> list[Guarded]:
        entries: list[Guarded] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                entries += sequences.elements(self.flow, self.evaluate(node.value, scope))
            else:
                entries.append((TRUE, self.evaluate(node, scope)))
        return entries

    def _List(self, node: ast.List, scope: Scope) -> Items:
        return Items(self.flow, "list", self._spread(node.elts, scope))

    def _Tuple(self, node: ast.Tuple, scope: Scope) -> Items:
        return Items(self.flow, "tuple", self._spread(node.elts, scope))

    def _Dict(self, node: ast.Dict, scope: Scope) -> Value:
        result = {}
        for key, value in zip(node.keys, node.values, strict=True):
            if key is None:
                raise NoGraph("it unpacks a dict")
            name = sequences.dict_key(self.evaluate(key, scope))
            result[name] = self.evaluate(value, scope)
        return result

    def _DictComp(self, node: ast.DictComp, scope: Scope) -> Value:
        pair = ast.copy_location(ast.Tuple([node.key, node.value], ast.Load()), node)
        pairs = self._ListComp(ast.ListComp(pair, node.generators), scope).values
        return {sequences.dict_key(each.values[0]): each.values[1] for each in pairs}

    def _Slice(self, node: ast.Slice, scope: Scope) -> Value:
        parts = [x and self.evaluate(x, scope) for x in (node.lower, node.upper, node.step)]
        return distribute(self.flow, slice, *parts)

    def _Subscript(self, node: ast.Subscript, scope: Scope) -> Value:
        place = self.evaluate(node.value, scope), self.evaluate(node.slice, scope)
        return distribute(self.flow, lambda x, i: sequences.subscript(self.flow, x, i), *place)

    def _Attribute(self, node: ast.Attribute, scope: Scope) -> Value:
        owner = self.evaluate(node.value, scope)
        return distribute(self.flow, lambda x: self.library.attribute(x, node.attr), owner)

    def _Call(self, node: ast.Call, scope: Scope) -> Value:
        function = self.evaluate(node.func, scope)
        args = Items(self.flow, "tuple", self._spread(node.args, scope)).values
        names = [str(keyword.arg) for keyword in node.keywords]
        options = [self.evaluate(keyword.value, scope) for keyword in node.keywords]

        def call(callee: Value, *values: Value) -> Value:
            if not callable(callee):
                self.flow.fail()
            self.flow.line = node.lineno
            return callee(
                *values[: len(args)], **dict(zip(names, values[len(args) :], strict=True))
            )

        try:
            return distribute(self.flow, call, function, *args, *options)
        except TypeError:
            if not self.flow.sketch:
                raise
        # A sketch takes a call that has no model to be of the size of what it is applied to.
        owner = (
            self.evaluate(node.func.value, scope) if isinstance(node.func, ast.Attribute) else None
        )
        return owner if isinstance(owner, Items) else args[0]

    def _ListComp(self, node: ast.ListComp, scope: Scope) -> Items:
        return sequences.collect(self.flow, "list", self._GeneratorExp(node, scope))

    def _GeneratorExp(self, node: ast.GeneratorExp | ast.ListComp, scope: Scope) -> Stream:
        flow = self.flow
        inner = Scope(target_names(node.generators), scope, is_comprehension=True)
        outermost = sequences.stream(flow, self.evaluate(node.generators[0].iter, scope))

        # No guard is held across a `yield`: whoever reads the stream narrows it in between.
        def generate(depth: int, source: Stream, reached: Node) -> Iterator[Guarded]:
            clause, is_last = node.generators[depth], depth == len(node.generators) - 1
            while True:
                entry = None
                with flow.only_if(reached):
                    entry = next(source.entries, None)
                if entry is None:
                    return
                kept, results = flow.both(reached, entry[0]), []
                with flow.only_if(kept):
                    self.assign(clause.target, entry[1], inner)
                    for test in clause.ifs:
                        kept = flow.both(kept, self._passes(test, inner, kept))
                    if kept is not FALSE:
                        with flow.only_if(kept):
                            results.append(produce(depth, is_last))
                for result in results:
                    yield from [(kept, result)] if is_last else generate(depth + 1, result, kept)

        def produce(depth: int, is_last: bool) -> Value:
            if is_last:
                return self.evaluate(node.elt, inner)
            return sequences.stream(flow, self.evaluate(node.generators[depth + 1].iter, inner))

        unfiltered = len(node.generators) == 1 and not node.generators[0].ifs
        return Stream(generate(0, outermost, TRUE), outermost.gapless and unfiltered)

    def _passes(self, test: ast.expr, scope: Scope, reached: Node) -> Node:
        passes = FALSE
        if reached is not FALSE:
            with self.flow.only_if(reached):
                passes = self.condition(test, scope)
        return passes
