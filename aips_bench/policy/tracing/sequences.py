"""Length, iteration, indexing and slicing where some elements are there only conditionally."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from aips_bench.policy.graph import FALSE, TRUE, Node, NoGraph
from aips_bench.policy.tracing import scalars
from aips_bench.policy.tracing.flow import MAX_OPEN_ROUNDS, SKETCH_ROUNDS, Flow
from aips_bench.policy.tracing.scalars import Number, literal
from aips_bench.policy.tracing.values import (
    Container,
    Either,
    Guarded,
    Items,
    Stream,
    Value,
    View,
    as_constant,
    as_integer,
    distribute,
    is_array,
    merge,
)

MAX_LENGTH = 4096


def count_present(flow: Flow, entries: list[Guarded]) -> Number:
    count = flow.const(sum(present is TRUE for present, _ in entries))
    for present, _ in entries:
        if present is not TRUE:
            count = flow.apply("add", count, flow.indicator(present))
    return Number(flow, count, "int")


def is_gapless(flow: Flow, entries: list[Guarded]) -> bool:
    return all(flow.implies(later, earlier) for (earlier, _), (later, _) in pairwise(entries))


def close_gaps(flow: Flow, entries: list[Guarded]) -> list[Guarded]:
    """The same sequence, with entry i being its element i."""
    if is_gapless(flow, entries):
        return entries
    # From the back: a present element goes in front and pushes the others along.
    values: list[Value] = []
    for present, value in reversed(entries):
        pushed = [value, *values]
        values = [merge(flow, present, *pair) for pair in zip(pushed, values, strict=False)]
        values.append(pushed[-1])
    count = count_present(flow, entries)
    entries, present = [], TRUE
    for position, value in enumerate(values):
        present = flow.both(present, literal(flow, position).below(count))
        entries.append((present, value))
    return entries


def stream(flow: Flow, value: Value, gapless: bool = False) -> Stream:
    """Start to iterate over a value, without gaps if that is asked for."""
    if isinstance(value, Either):
        value = distribute(flow, lambda side: collect(flow, "tuple", side), value)
    if isinstance(value, Stream):
        if value.used:
            raise NoGraph("it reads a generator twice")
        if gapless and not value.gapless:
            raise NoGraph("it pairs a filtered generator with another sequence")
        value.used = True
        return Stream(value.entries, value.gapless)
    if isinstance(value, Number) or value is None:
        flow.fail()
    if isinstance(value, dict | View):
        value = Items.of(flow, "tuple", keys(flow, value) if isinstance(value, dict) else value)
    if not isinstance(value, Items):
        raise NoGraph("it loops over something that is no list")
    entries = close_gaps(flow, value.entries) if gapless else value.entries
    return Stream(_live(value, entries, value.changes, value.resizes), is_gapless(flow, entries))


def _live(items: Items, entries: list[Guarded], changes: int, resizes: int) -> Iterator[Guarded]:
    """A loop sees assignments to elements that it has not reached yet."""
    plain = all(present is TRUE for present, _ in items.stored)
    for position in range(len(entries) + 1):
        if items.stale or (items.resizes != resizes if plain else items.changes != changes):
            raise NoGraph("it changes a list while looping over it")
        if position < len(entries):
            yield items.stored[position] if plain else entries[position]


def elements(flow: Flow, value: Value) -> list[Guarded]:
    return [entry for entry in stream(flow, value).entries if entry[0] is not FALSE]


def collect(flow: Flow, container: Container, value: Value) -> Items:
    return Items(flow, container, elements(flow, value))


def start_stop_step(flow: Flow, bounds: Sequence[Number]) -> tuple[Number, Number, Number]:
    """The arguments of `range`, with their defaults."""
    start, stop = (literal(flow, 0), bounds[0]) if len(bounds) == 1 else bounds[:2]
    return start, stop, bounds[2] if len(bounds) == 3 else literal(flow, 1)


def make_range(flow: Flow, *bounds: Value) -> Items:
    numbers = [as_integer(flow, bound) for bound in bounds]
    if not 1 <= len(numbers) <= 3:
        flow.fail()
    start, stop, step = start_stop_step(flow, numbers)
    flow.fail_if(step.equals(0))
    rising = step.constant is None or step.constant > 0
    if step.constant is None:
        flow.unsure_if(step.below(0))
    span = stop - start if rising else start - stop
    slowest = max(1, min(map(abs, flow.ranges.of(step.node))))
    longest = flow.ranges.of(span.node)[1] / slowest
    if span.constant is None and longest > MAX_OPEN_ROUNDS:
        if not flow.sketch:
            raise flow.open_ended(span.node)
        longest = SKETCH_ROUNDS
    check_length(longest)
    entries, present = [], TRUE
    for position in range(max(0, math.ceil(longest)) + 1):
        value = start + step * position if position else start
        present = flow.both(present, value.below(stop) if rising else stop.below(value))
        entries.append((present, value))
    flow.unsure_if(entries.pop()[0])
    return Items(flow, "range", entries)


def check_length(length: float) -> None:
    if length > MAX_LENGTH:
        raise NoGraph(f"it makes a list of more than {MAX_LENGTH:,} elements")


def repeat(flow: Flow, entries: list[Guarded], times: Value) -> list[Guarded]:
    rounds = make_range(flow, times).entries
    check_length(len(rounds) * len(entries))
    return [(flow.both(again, present), x) for again, _ in rounds for present, x in entries]


def locate(flow: Flow, entries: list[Guarded], index: Value) -> list[Node]:
    """For each of the gapless entries, the condition under which `index` means it."""
    position, length = as_integer(flow, index), count_present(flow, entries)
    position = scalars.select(position.below(0), position + length, position)
    flow.fail_if(flow.either(position.below(0), length.at_most(position)) if entries else TRUE)
    flow.step(len(entries) // 8)
    return [position.equals(candidate) for candidate in range(len(entries))]


def _is_whole(entries: list[Guarded]) -> bool:
    """Then constant positions need no conditions, which would make a long window slow to trace."""
    return all(present is TRUE for present, _ in entries)


def element_at(flow: Flow, entries: list[Guarded], index: Value) -> Value:
    position = as_integer(flow, index).constant
    if position is not None and _is_whole(entries) and -len(entries) <= position < len(entries):
        return entries[int(position)][1]
    entries = close_gaps(flow, entries)
    pairs = zip(locate(flow, entries, index), entries, strict=True)
    candidates = [(chosen, value) for chosen, (_, value) in pairs if chosen is not FALSE]
    if not candidates:
        flow.fail()
    result = candidates[-1][1]
    for chosen, value in reversed(candidates[:-1]):
        result = merge(flow, chosen, value, result)
    return result


def sliced(flow: Flow, entries: list[Guarded], cut: slice) -> list[Guarded]:
    step = 1 if cut.step is None else as_constant(flow, cut.step)
    if step == 0:
        flow.fail()
    if cut.start is None and cut.stop is None and abs(step) == 1:
        return entries[::step]
    ends = [end if end is None else as_integer(flow, end) for end in (cut.start, cut.stop)]
    if _is_whole(entries) and all(end is None or end.constant is not None for end in ends):
        first, last = (end if end is None else as_constant(flow, end) for end in ends)
        return entries[first:last:step]
    entries = close_gaps(flow, entries)
    length = count_present(flow, entries)
    lowest, highest = (literal(flow, 0), length) if step > 0 else (literal(flow, -1), length - 1)

    def bound(value: Value, default: Number) -> Number:
        if value is None:
            return default
        index = as_integer(flow, value)
        index = scalars.select(index.below(0), index + length, index)
        return scalars.extreme("min", scalars.extreme("max", index, lowest), highest)

    start = bound(cut.start, lowest if step > 0 else highest)
    stop = bound(cut.stop, highest if step > 0 else lowest)
    result, before_stop = [], TRUE
    for position in range(len(entries))[:: 1 if step > 0 else -1]:
        here = literal(flow, position)
        before_stop = flow.both(before_stop, here.below(stop) if step > 0 else stop.below(here))
        started = start.at_most(here) if step > 0 else here.at_most(start)
        if abs(step) > 1:
            offset = scalars.arithmetic("mod", here - start, literal(flow, step))
            started = flow.both(started, offset.equals(0))
        result.append((flow.both(before_stop, started), entries[position][1]))
    return [entry for entry in result if entry[0] is not FALSE]


def dict_key(value: Value) -> object:
    key = value.constant if isinstance(value, Number) else value
    if not isinstance(key, str | int | float):
        raise NoGraph("a dict key is not a constant")
    return key


def keys(flow: Flow, table: dict[Value, Value]) -> View:
    return View(key if isinstance(key, str) else literal(flow, key) for key in table)


def subscript(flow: Flow, container: Value, index: Value) -> Value:
    if isinstance(container, dict):
        if dict_key(index) not in container:
            flow.fail()
        return container[dict_key(index)]
    if not isinstance(container, Items):
        raise NoGraph("it indexes something that is no list")
    if isinstance(index, slice):
        part = Items(flow, container.container, sliced(flow, container.entries, index))
        if is_array(container):
            part.link(container)
        return part
    if is_array(container):
        if isinstance(index, Items) and index.container != "tuple":
            return Items(flow, "array", _pick(flow, container, collect(flow, "array", index)))
        if isinstance(index, Number) and index.kind == "bool":
            raise NoGraph("it indexes an array with one boolean")
    return element_at(flow, container.entries, index)


def _pick(flow: Flow, array: Items, chosen: Items) -> list[Guarded]:
    """numpy's indexing by a mask or by positions."""
    if not any(number.kind == "bool" for _, number in chosen.entries):
        return [(TRUE, element_at(flow, array.entries, index)) for index in chosen.values]
    entries, mask = close_gaps(flow, array.entries), close_gaps(flow, chosen.entries)
    flow.fail_unless(count_present(flow, entries).equals(count_present(flow, mask)))
    pairs = zip(entries, mask, strict=False)
    return [(flow.both(there, flow.nonzero(keep.node)), x) for (there, x), (_, keep) in pairs]
