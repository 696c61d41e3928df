"""What a traced expression can evaluate to, and how two branches' values become one."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, Literal

from aips_bench.policy.graph import FALSE, TRUE, Node, NoGraph
from aips_bench.policy.tracing import scalars
from aips_bench.policy.tracing.flow import Flow, PathEnds
from aips_bench.policy.tracing.scalars import Number

Value = Any
"""A Number, Items, Stream, Either, dict, View, slice, string, None, UNBOUND, or a callable."""
Guarded = tuple[Node, Value]
"""An element, with the condition under which it is there."""
Container = Literal["list", "tuple", "range", "array"]

UNBOUND = object()


class ChangesConstant(Exception):
    """The policy changes a list that outlives the call."""


@dataclass(frozen=True, eq=False)
class Either:
    """One of two values of different types, such as a number or None."""

    condition: Node
    then: Value
    otherwise: Value


@dataclass(eq=False)
class Stream:
    """A generator or other iterator: its elements are traced when they are asked for."""

    entries: Iterator[Guarded]
    gapless: bool
    """Whether an absent element means that all later ones are absent too."""
    used: bool = False


class View(list[Value]):
    """A dict's keys, values or items. Unlike a list's, they cannot be indexed."""


@dataclass(eq=False)
class Items:
    """A list, tuple, range or one-dimensional array."""

    flow: Flow
    container: Container
    stored: list[Guarded]
    frozen: bool = False
    changes: int = 0
    resizes: int = 0
    twins: list[Items] = field(default_factory=list)
    """Copies that may be this same object in Python: merged lists, and views of arrays."""
    stale: bool = False

    def __post_init__(self) -> None:
        self.flow.step(len(self.stored))
        self._born = self.flow.guard
        if self.container == "array":
            self.stored = _with_one_dtype(self.flow, self.stored)

    @classmethod
    def of(cls, flow: Flow, container: Container, values: list[Value]) -> Items:
        return cls(flow, container, [(TRUE, value) for value in values])

    @property
    def entries(self) -> list[Guarded]:
        if self.stale:
            raise NoGraph("it changes a list that has two names")
        self.flow.step(len(self.stored) // 8)
        known = ((p if p is TRUE else self.flow.simplify(p), value) for p, value in self.stored)
        return [(present, value) for present, value in known if present is not FALSE]

    @property
    def values(self) -> list[Value]:
        """The elements, for an operation that needs to know how many there are."""
        entries = self.entries
        if any(present is not TRUE for present, _ in entries):
            raise NoGraph("this operation needs a list of fixed length")
        return [value for _, value in entries]

    def begin_change(self, resizes: bool) -> Node:
        """Record a change in place, and return the condition under which it happens."""
        family = [self]
        for member in family:
            family.extend(twin for twin in member.twins if twin not in family)
        if self.frozen:
            raise ChangesConstant
        if self.stale or any(twin.frozen for twin in family):
            raise NoGraph("it changes a list that has two names")
        for twin in family[1:]:
            twin.stale = True
        self.changes += 1
        self.resizes += resizes
        return TRUE if self.flow.implies(self._born, self.flow.guard) else self.flow.guard

    def link(self, twin: Items) -> None:
        if self.container in ("list", "array"):
            self.twins.append(twin)
            twin.twins.append(self)


def _with_one_dtype(flow: Flow, entries: list[Guarded]) -> list[Guarded]:
    numbers = [(present, as_number(flow, value)) for present, value in entries]
    kinds = {number.kind for _, number in numbers}
    kind: scalars.Kind = "int" if kinds <= {"bool", "int"} else "mixed"
    if len(kinds) == 1:
        (kind,) = kinds
    elif any(present is TRUE and number.kind == "float" for present, number in numbers):
        kind = "float"
    return [(present, replace(number, kind=kind, numpy=True)) for present, number in numbers]


def is_array(value: Value) -> bool:
    return isinstance(value, Items) and value.container == "array"


def merge(flow: Flow, condition: Node, a: Value, b: Value) -> Value:
    """`a` where the condition holds, `b` elsewhere."""
    if a is b or condition is TRUE:
        return a
    if condition is FALSE:
        return b
    flow.step()
    if isinstance(a, Number) and isinstance(b, Number):
        return scalars.select(condition, a, b)
    if isinstance(a, Items) and isinstance(b, Items) and a.container == b.container:
        merged = Items(flow, a.container, merge_entries(flow, condition, a.stored, b.stored))
        merged.stale = a.stale or b.stale
        merged.link(a)
        merged.link(b)
        return merged
    return Either(condition, a, b)


def merge_entries(flow: Flow, condition: Node, a: list[Guarded], b: list[Guarded]) -> list[Guarded]:
    merged = []
    for (in_a, x), (in_b, y) in zip_longest(a, b, fillvalue=(FALSE, None)):
        present = flow.either(flow.both(condition, in_a), flow.both(flow.negate(condition), in_b))
        value = y if in_a is FALSE else x if in_b is FALSE else merge(flow, condition, x, y)
        merged.append((in_a if in_a is in_b else present, value))
    return merged


def choose(
    flow: Flow, condition: Node, then: Callable[[], Value], otherwise: Callable[[], Value]
) -> Value:
    """A conditional expression: each side's errors count only where it is taken."""
    condition = flow.simplify(condition)
    results = []
    for taken, side in ((condition, then), (flow.negate(condition), otherwise)):
        if taken is not FALSE:
            with flow.only_if(taken):
                results.append(side())
    if not results:
        raise PathEnds
    return merge(flow, condition, *results) if len(results) == 2 else results[0]


def distribute(flow: Flow, action: Callable[..., Value], *values: Value) -> Value:
    """Apply `action` to each type that the values can have."""
    flow.step()
    for index, either in enumerate(values):
        if isinstance(either, Either):
            before, after = values[:index], values[index + 1 :]
            break
    else:
        return action(*values)
    return choose(
        flow,
        either.condition,
        lambda: distribute(flow, action, *before, either.then, *after),
        lambda: distribute(flow, action, *before, either.otherwise, *after),
    )


def as_number(flow: Flow, value: Value) -> Number:
    if isinstance(value, Either):
        value = distribute(flow, lambda side: as_number(flow, side), value)
    if not isinstance(value, Number):
        raise NoGraph("it uses something else where the compiler expects a number")
    return value


def as_integer(flow: Flow, value: Value) -> Number:
    """An index or a count, which Python refuses to take from a float."""
    number = as_number(flow, value)
    if number.kind == "float":
        flow.fail()
    if number.kind == "mixed" or (number.kind == "bool" and number.numpy is not False):
        raise NoGraph("an index or count is not always an int")
    return Number(flow, number.node, "int")


def as_constant(flow: Flow, value: Value) -> int:
    constant = as_integer(flow, value).constant
    if constant is None:
        raise NoGraph("this operation needs a constant")
    return int(constant)


def truth(flow: Flow, value: Value) -> Node:
    if isinstance(value, Either):
        value = distribute(flow, lambda side: scalars.boolean(flow, truth(flow, side)), value)
    if isinstance(value, Number):
        return flow.nonzero(value.node)
    if is_array(value):
        if len(value.values) > 1:
            flow.fail()
        raise NoGraph("it tests the truth of an array")
    if isinstance(value, Items):
        return flow.either(*(present for present, _ in value.entries))
    return TRUE if value else FALSE


def freeze(value: Value) -> None:
    """Make a module constant unchangeable, so that it cannot carry state."""
    if isinstance(value, Stream | View) or getattr(value, "has_closure", False):
        raise ChangesConstant
    children: list[Value] = []
    if isinstance(value, Items):
        value.frozen = True
        children = [element for _, element in value.stored]
    elif isinstance(value, Either):
        children = [value.then, value.otherwise]
    elif isinstance(value, dict):
        children = list(value.values())
    for child in children:
        freeze(child)
