"""Trace Python's statements: branches are followed one by one, and their variables merged."""

from __future__ import annotations

import ast
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NoReturn

from aips_bench.policy.graph import FALSE, TRUE, Node, NoGraph
from aips_bench.policy.syntax import Function, local_names
from aips_bench.policy.tracing import mutation, sequences
from aips_bench.policy.tracing.expressions import OPERATORS, Expressions, Scope
from aips_bench.policy.tracing.flow import MAX_OPEN_ROUNDS, SKETCH_ROUNDS, PathEnds
from aips_bench.policy.tracing.library import Module
from aips_bench.policy.tracing.values import UNBOUND, Items, Value, distribute, freeze, merge

MAX_CALL_DEPTH = 60
_RESULT = "return"
"""Where a function's result is kept among its variables. No variable can have this name."""


@dataclass(frozen=True)
class Branch:
    """The state in which some paths reach a point."""

    guard: Node
    variables: dict[str, Value]
    when: Node
    """Tells these paths from those of later branches. Simpler than the guard, where possible."""


class Tracer(Expressions):
    """Also defines and calls the policy's functions."""

    depth = 0

    def define(self, node: Function, scope: Scope) -> Closure:
        arguments = node.args
        positional = [argument.arg for argument in (*arguments.posonlyargs, *arguments.args)]
        given = [
            *zip(positional[::-1], arguments.defaults[::-1], strict=False),
            *zip([x.arg for x in arguments.kwonlyargs], arguments.kw_defaults, strict=True),
        ]
        defaults = {name: self.evaluate(x, scope) for name, x in given if x is not None}
        for default in defaults.values():
            freeze(default)
        return Closure(self, node, scope, positional, defaults, local_names(node))

    _Lambda = define

    def run_module(self, tree: ast.Module, parameters: dict[str, Value]) -> Scope:
        scope = Scope(local_names(tree), variables=dict(parameters))
        body = Body(self, scope)
        for statement in tree.body:
            body.run([statement])
            for value in scope.variables.values():
                freeze(value)
        return scope


@dataclass(frozen=True, eq=False)
class Closure:
    tracer: Tracer
    node: Function
    scope: Scope
    positional: list[str]
    defaults: dict[str, Value]
    names: frozenset[str]

    @property
    def has_closure(self) -> bool:
        return self.scope.parent is not None

    def __call__(self, /, *args: Value, **options: Value) -> Value:
        tracer, node = self.tracer, self.node
        scope = Scope(self.names, self.scope, self._bind(args, options))
        if tracer.depth >= MAX_CALL_DEPTH:
            raise NoGraph("it recurses without a fixed depth")
        tracer.depth += 1
        try:
            if isinstance(node, ast.Lambda):
                return tracer.evaluate(node.body, scope)
            return Body(tracer, scope).run_function(node.body)
        finally:
            tracer.depth -= 1

    def _bind(self, args: tuple[Value, ...], options: dict[str, Value]) -> dict[str, Value]:
        flow, declared = self.tracer.flow, self.node.args
        if declared.kwarg:
            raise NoGraph("a helper takes **keywords")
        bound = dict(zip(self.positional, args, strict=False))
        by_keyword = {argument.arg for argument in (*declared.args, *declared.kwonlyargs)}
        extra = list(args[len(self.positional) :])
        if (extra and not declared.vararg) or not set(options) <= by_keyword - set(bound):
            flow.fail()
        bound = self.defaults | bound | options
        if not by_keyword.union(self.positional) <= set(bound):
            flow.fail()
        if declared.vararg:
            bound[declared.vararg.arg] = Items.of(flow, "tuple", extra)
        return bound


class Body:
    """One call of a function. `_<Class>` traces a statement of that class in `ast`."""

    def __init__(self, tracer: Tracer, scope: Scope) -> None:
        self.flow, self.tracer, self.scope = tracer.flow, tracer, scope
        self.left: dict[str, list[Branch]] = {"return": [], "break": [], "continue": []}
        """Paths that have jumped, and wait to be joined at the jump's end."""

    def run_function(self, statements: list[ast.stmt]) -> Value:
        entry = self.flow.guard
        with suppress(PathEnds):
            self.run(statements)
            self.scope.variables[_RESULT] = None
            self._leave("return")
        try:
            self._join(self.left["return"])
        finally:
            self.flow.guard = entry
        return self.scope.variables[_RESULT]

    def run(self, statements: list[ast.stmt]) -> None:
        for statement in statements:
            self.flow.step()
            self.flow.line = statement.lineno
            getattr(self, f"_{type(statement).__name__}")(statement)

    def _evaluate(self, node: ast.expr) -> Value:
        return self.tracer.evaluate(node, self.scope)

    def _here(self, when: Node | None = None) -> Branch:
        return Branch(self.flow.guard, self.scope.variables, when or self.flow.guard)

    def _jumps(self) -> int:
        return sum(map(len, self.left.values()))

    def _leave(self, jump: str) -> NoReturn:
        self.left[jump].append(self._here())
        raise PathEnds

    def _join(self, branches: list[Branch], guard: Node | None = None) -> None:
        """Go on with all these branches. `guard` says that they are known to add up to it."""
        flow = self.flow
        if not branches:
            raise PathEnds
        flow.guard = guard or flow.either(*(branch.guard for branch in branches))
        variables = dict(branches[-1].variables)
        for branch in reversed(branches[:-1]):
            for name in branch.variables | variables:
                sides = (side.get(name, UNBOUND) for side in (branch.variables, variables))
                variables[name] = merge(flow, branch.when, *sides)
        self.scope.variables = variables

    def _fork(
        self, condition: Node, then: Callable[[], None], otherwise: Callable[[], None]
    ) -> None:
        flow, entry, jumps = self.flow, self._here(), self._jumps()
        condition = flow.simplify(condition)
        if condition in (TRUE, FALSE):
            return then() if condition is TRUE else otherwise()
        branches = []
        for taken, side in ((condition, then), (flow.negate(condition), otherwise)):
            flow.guard, self.scope.variables = flow.both(entry.guard, taken), dict(entry.variables)
            with suppress(PathEnds):
                side()
                branches.append(self._here(taken))
        return self._join(branches, entry.guard if self._jumps() == jumps else None)

    def _If(self, node: ast.If) -> None:
        condition = self.tracer.condition(node.test, self.scope)
        self._fork(condition, lambda: self.run(node.body), lambda: self.run(node.orelse))

    def _loop(self, node: ast.For | ast.While, one_round: Callable[[list[Branch]], None]) -> None:
        """Unroll until no path goes on. A round puts the paths that finish in the list it gets."""
        entry, jumps = self.flow.guard, self._jumps()
        outer_breaks, self.left["break"] = self.left["break"], []
        finished: list[Branch] = []
        with suppress(PathEnds):
            for _ in range(sequences.MAX_LENGTH + 1):
                one_round(finished)
            raise NoGraph(f"a loop runs more than {sequences.MAX_LENGTH:,} times")
        breaks, self.left["break"] = self.left["break"], outer_breaks
        if node.orelse:
            with suppress(PathEnds):
                ended, finished = finished, []
                self._join(ended)
                self.run(node.orelse)
                finished.append(self._here())
        self._join(breaks + finished, entry if self._jumps() == jumps else None)

    def _go_on_if(self, condition: Node, finished: list[Branch]) -> None:
        """Paths that finish are set aside, so that counters stay constants on those that go on."""
        flow = self.flow
        condition = flow.simplify(condition)
        if condition is not TRUE:
            stops = flow.negate(condition)
            finished.append(Branch(flow.both(flow.guard, stops), dict(self.scope.variables), stops))
        if condition is FALSE:
            raise PathEnds
        flow.guard = flow.both(flow.guard, condition)

    def _run_round(self, statements: list[ast.stmt]) -> None:
        entry, jumps = self.flow.guard, self._jumps()
        outer_continues, self.left["continue"] = self.left["continue"], []
        with suppress(PathEnds):
            self.run(statements)
            self._leave("continue")
        branches, self.left["continue"] = self.left["continue"], outer_continues
        self._join(branches, entry if self._jumps() == jumps else None)

    def _For(self, node: ast.For) -> None:
        source = sequences.stream(self.flow, self._evaluate(node.iter))

        def one_round(finished: list[Branch]) -> None:
            entry = next(source.entries, None)
            present, value = entry or (FALSE, None)

            def visit() -> None:
                self.tracer.assign(node.target, value, self.scope)
                self._run_round(node.body)

            if entry is None or source.gapless:
                self._go_on_if(present, finished)
                visit()
            else:
                self._fork(present, visit, lambda: None)

        self._loop(node, one_round)

    def _While(self, node: ast.While) -> None:
        flow, guards = self.flow, [self.flow.guard]

        def one_round(finished: list[Branch]) -> None:
            self._go_on_if(self.tracer.condition(node.test, self.scope), finished)
            if flow.guard is not guards[-1]:
                guards.append(flow.guard)
                never = not flow.ranges.of(flow.guard)[1]
                if never or (flow.sketch and len(guards) > SKETCH_ROUNDS + 1):
                    flow.unsure_if(TRUE)
                    raise PathEnds
                if len(guards) > MAX_OPEN_ROUNDS:
                    flow.line = node.lineno
                    raise flow.open_ended(flow.guard)
            self._run_round(node.body)

        self._loop(node, one_round)

    def _Return(self, node: ast.Return) -> None:
        result = node.value and self._evaluate(node.value)
        self.scope.variables[_RESULT] = result
        self._leave("return")

    def _Break(self, node: ast.Break) -> None:
        self._leave("break")

    def _Continue(self, node: ast.Continue) -> None:
        self._leave("continue")

    def _Pass(self, node: ast.Pass) -> None:
        pass

    def _Expr(self, node: ast.Expr) -> None:
        self._evaluate(node.value)

    def _Raise(self, node: ast.Raise) -> None:
        self.flow.fail()

    def _Assert(self, node: ast.Assert) -> None:
        self.flow.fail_unless(self.tracer.condition(node.test, self.scope))

    def _Assign(self, node: ast.Assign) -> None:
        value = self._evaluate(node.value)
        for target in node.targets:
            self.tracer.assign(target, value, self.scope)

    def _AugAssign(self, node: ast.AugAssign) -> None:
        flow, op = self.flow, OPERATORS.get(type(node.op), "bitwise")

        def updated(old: Value) -> Value:
            operand = self._evaluate(node.value)
            return distribute(flow, lambda x, y: mutation.in_place(flow, op, x, y), old, operand)

        def update_item(items: Value, index: Value) -> None:
            mutation.set_item(flow, items, index, updated(sequences.subscript(flow, items, index)))

        if isinstance(node.target, ast.Subscript):
            place = self._evaluate(node.target.value), self._evaluate(node.target.slice)
            distribute(flow, update_item, *place)
        else:
            self.tracer.assign(node.target, updated(self._evaluate(node.target)), self.scope)

    def _FunctionDef(self, node: ast.FunctionDef) -> None:
        self.scope.variables[node.name] = self.tracer.define(node, self.scope)

    def _Import(self, node: ast.Import) -> None:
        for alias in node.names:
            self.scope.variables[alias.asname or alias.name] = Module(alias.name)

    def _ImportFrom(self, node: ast.ImportFrom) -> None:
        for alias in node.names:
            member = self.tracer.library.attribute(Module(str(node.module)), alias.name)
            self.scope.variables[alias.asname or alias.name] = member
