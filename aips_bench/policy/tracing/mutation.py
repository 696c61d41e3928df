"""Changes to lists and arrays in place. Each takes effect only in the branch being traced."""

from dataclasses import replace

from aips_bench.policy.graph import TRUE, NoGraph
from aips_bench.policy.tracing import operators, scalars, sequences
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.values import (
    Guarded,
    Items,
    Value,
    as_number,
    is_array,
    merge,
    merge_entries,
)


def _rewrite(items: Items, entries: list[Guarded], resizes: bool) -> None:
    happens = items.begin_change(resizes)
    items.stored = (
        entries if happens is TRUE else merge_entries(items.flow, happens, entries, items.stored)
    )


def _extend(items: Items, entries: list[Guarded]) -> None:
    happens = items.begin_change(resizes=True)
    sequences.check_length(len(items.stored) + len(entries))
    items.stored += [(items.flow.both(happens, present), value) for present, value in entries]


def _in_dtype_of(array: Items, value: Value) -> Value:
    number = as_number(array.flow, value)
    for _, element in array.stored[:1]:
        if element.kind == "int":
            number = scalars.to_integer("trunc", number)
        elif element.kind != "float":
            raise NoGraph("it assigns to an array that may not hold floats")
        return replace(number, kind=element.kind, numpy=True)
    return number


def set_item(flow: Flow, items: Value, index: Value, value: Value) -> None:
    if not isinstance(items, Items):
        raise NoGraph("it assigns to an element of something that is no list")
    if items.container not in ("list", "array"):
        flow.fail()
    if isinstance(index, slice):
        _set_slice(flow, items, index, value)
        return
    if is_array(items):
        value = _in_dtype_of(items, value)
        if is_array(index) and all(flag.kind == "bool" for flag in index.values):
            if len(index.values) != len(items.values):
                flow.fail()
            chosen = [flow.nonzero(flag.node) for flag in index.values]
            pairs = zip(chosen, items.values, strict=True)
            _rewrite(items, [(TRUE, merge(flow, hit, value, old)) for hit, old in pairs], False)
            return
    entries = sequences.close_gaps(flow, items.entries)
    hits = zip(sequences.locate(flow, entries, index), entries, strict=True)
    _rewrite(items, [(there, merge(flow, hit, value, old)) for hit, (there, old) in hits], False)


def _set_slice(flow: Flow, items: Items, cut: slice, value: Value) -> None:
    old = items.values
    places = Items(flow, "tuple", sequences.sliced(flow, [(TRUE, i) for i in range(len(old))], cut))
    broadcasts = is_array(items) and not isinstance(value, Items)
    count = len(places.values)
    new = [value] * count if broadcasts else sequences.collect(flow, "tuple", value).values
    if len(new) != count:
        raise NoGraph("it resizes a list by assigning to a slice")
    for place, element in zip(places.values, new, strict=True):
        old[place] = _in_dtype_of(items, element) if is_array(items) else element
    _rewrite(items, [(TRUE, element) for element in old], resizes=False)


def in_place(flow: Flow, op: str, target: Value, operand: Value) -> Value:
    """`target op= operand`."""
    if not isinstance(target, Items) or target.container not in ("list", "array"):
        return operators.binary(flow, op, target, operand)
    if op == "add" and target.container == "list":
        if is_array(operand) or isinstance(operand, scalars.Number):
            raise NoGraph("it adds an array or a number to a list in place")
        _extend(target, sequences.elements(flow, operand))
        return target
    result = operators.binary(flow, op, target, operand)
    if is_array(target):
        before, after = ([x.kind for _, x in side.entries] for side in (target, result))
        if before != after or "mixed" in before:
            raise NoGraph("it changes the type or size of an array in place")
    _rewrite(target, result.entries, resizes=not is_array(target))
    return target


def call_method(flow: Flow, items: Items, name: str, args: list[Value], options: Value) -> Value:
    if items.container != "list" and (name, items.container) != ("sort", "array"):
        flow.fail()
    entries = items.entries
    match name, args:
        case "sort", [] if set(options) <= ({"key", "reverse"} if not is_array(items) else set()):
            _rewrite(items, operators.sort(flow, entries, **options), resizes=False)
        case _ if options:
            raise NoGraph(f"it calls .{name} with keywords")
        case "append", [value]:
            _extend(items, [(TRUE, value)])
        case "extend", [values]:
            _extend(items, sequences.elements(flow, values))
        case "reverse", []:
            _rewrite(items, entries[::-1], resizes=False)
        case "insert", [index, value]:
            before = sequences.sliced(flow, entries, slice(index))
            after = sequences.sliced(flow, entries, slice(index, None))
            _rewrite(items, [*before, (TRUE, value), *after], resizes=True)
        case "pop", [] | [_]:
            index = args[0] if args else scalars.literal(flow, -1)
            entries = sequences.close_gaps(flow, entries)
            popped = sequences.element_at(flow, entries, index)
            hits = zip(sequences.locate(flow, entries, index), entries, strict=True)
            rest = [(flow.both(there, flow.negate(hit)), x) for hit, (there, x) in hits]
            _rewrite(items, Items(flow, "list", rest).entries, resizes=True)
            return popped
        case _:
            flow.fail()
    return None
