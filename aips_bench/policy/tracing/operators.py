"""Python's operators, `min`, `max` and sorting on traced numbers, sequences and arrays."""

from collections.abc import Callable, Iterator

from aips_bench.policy.graph import FALSE, TRUE, Node, NoGraph
from aips_bench.policy.tracing import scalars, sequences
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.scalars import Number, literal
from aips_bench.policy.tracing.values import (
    UNBOUND,
    Guarded,
    Items,
    Value,
    as_number,
    distribute,
    is_array,
    merge,
    truth,
)

_LONG_SORT = 24
"""Shorter lists keep the simple network, which the structure keys in journals depend on."""


def elementwise(flow: Flow, action: Callable[..., Number], *operands: Value) -> Value:
    """Apply `action` as numpy would, to numbers or to the elements of sequences."""
    columns = {
        position: sequences.collect(flow, "array", operand).entries
        for position, operand in enumerate(operands)
        if isinstance(operand, Items)
    }
    if not columns:
        return action(*(as_number(flow, operand) for operand in operands))
    if len({tuple(present for present, _ in column) for column in columns.values()}) > 1:
        columns = _aligned(flow, columns)
    result: list[Guarded] = []
    for row in zip(*columns.values(), strict=False):
        present = flow.both(*(there for there, _ in row))
        cells = dict(enumerate(operands)) | {k: x for k, (_, x) in zip(columns, row, strict=True)}
        with flow.only_if(present):
            result.append((present, action(*(as_number(flow, x) for x in cells.values()))))
    return Items(flow, "array", result)


def _aligned(flow: Flow, columns: dict[int, list[Guarded]]) -> dict[int, list[Guarded]]:
    columns = {key: sequences.close_gaps(flow, column) for key, column in columns.items()}
    lengths = [sequences.count_present(flow, column) for column in columns.values()]
    if all(length.constant is not None for length in lengths):
        sizes = {len(column) for column in columns.values()} - {1}
        if len(sizes) > 1:
            flow.fail()
        size = sizes.pop() if sizes else 1
        return {
            key: column * size if len(column) == 1 else column for key, column in columns.items()
        }
    flow.unsure_unless(flow.both(*(lengths[0].equals(other) for other in lengths[1:])))
    return columns


def accumulate(flow: Flow, op: str, entries: list[Guarded], start: Value) -> Value:
    """A sum or product from left to right."""
    total = start
    for present, value in entries:
        with flow.only_if(present):
            if op == "add" and _adds_nothing(total, value):
                total = merge(flow, present, value, total)
            else:
                total = merge(flow, present, binary(flow, op, total, value), total)
    return total


def _adds_nothing(total: Value, value: Value) -> bool:
    """0 + x differs from x only if x is -0.0, which no input ever is."""
    is_input = isinstance(value, Number) and value.node.op == "input"
    return is_input and isinstance(total, Number) and total.constant == 0 and total.numpy is False


def dot(flow: Flow, a: Value, b: Value) -> Value:
    if not (isinstance(a, Items) and isinstance(b, Items)):
        raise NoGraph("it takes a dot product of something that is no list")
    lengths = [sequences.count_present(flow, side.entries) for side in (a, b)]
    flow.fail_unless(lengths[0].equals(lengths[1]))
    products = elementwise(flow, Number.__mul__, a, b).entries
    return accumulate(flow, "add", products, numpy_identity(flow, products, 0))


def numpy_identity(flow: Flow, entries: list[Guarded], value: int) -> Number:
    """Where a numpy sum or product starts. An array made from an empty list holds floats."""
    kind: scalars.Kind = "float"
    if not entries or entries[0][1].kind != "float":
        surely_filled = any(present is TRUE for present, _ in entries)
        kind = "int" if surely_filled and entries[0][1].is_integer else "mixed"
    return Number(flow, flow.const(value), kind, numpy=True)


def binary(flow: Flow, op: str, a: Value, b: Value) -> Value:
    return distribute(flow, lambda x, y: _binary(flow, op, x, y), a, b)


def _binary(flow: Flow, op: str, a: Value, b: Value) -> Value:
    if a is None or b is None:
        flow.fail()
    if op == "matmul" and (is_array(a) or is_array(b)):
        return dot(flow, a, b)
    if (isinstance(a, Number) and isinstance(b, Number)) or is_array(a) or is_array(b):
        return elementwise(flow, lambda x, y: _on_numbers(flow, op, x, y), a, b)
    if op == "mul" and isinstance(b, Items):
        a, b = b, a
    if isinstance(a, Items) and a.container != "range":
        if op == "add" and isinstance(b, Items) and a.container == b.container:
            sequences.check_length(len(a.stored) + len(b.stored))
            return Items(flow, a.container, a.entries + b.entries)
        if op == "mul" and isinstance(b, Number) and b.numpy is False:
            return Items(flow, a.container, sequences.repeat(flow, a.entries, b))
    raise NoGraph("it applies an operator to values that the compiler does not combine")


def _on_numbers(flow: Flow, op: str, a: Number, b: Number) -> Number:
    if op in ("and", "or") and a.kind == b.kind == "bool":
        combine = flow.both if op == "and" else flow.either
        condition = combine(flow.nonzero(a.node), flow.nonzero(b.node))
        return scalars.boolean(flow, condition, scalars.either_numpy(a, b))
    if op not in ("add", "sub", "mul", "div", "floordiv", "mod", "pow"):
        raise NoGraph("it uses a bitwise operator")
    return scalars.arithmetic(op, a, b)


def unary(flow: Flow, op: str, value: Value) -> Value:
    def on_number(number: Number) -> Number:
        if op != "invert":
            return scalars.unary(op, number)
        if number.kind != "bool" or not number.numpy:
            raise NoGraph("it uses a bitwise operator")
        return scalars.boolean(flow, number.equals(0), numpy=True)

    def on_value(operand: Value) -> Value:
        if not (isinstance(operand, Number) or is_array(operand)):
            flow.fail()
        return elementwise(flow, on_number, operand)

    return distribute(flow, on_value, value)


def compare(flow: Flow, op: str, a: Value, b: Value) -> Value:
    """`op` is the name of the operator's class in `ast`."""

    def on_numbers(x: Number, y: Number) -> Number:
        return scalars.boolean(flow, _holds(flow, op, x, y), scalars.either_numpy(x, y))

    def on_values(x: Value, y: Value) -> Value:
        numeric = (isinstance(x, Number) and isinstance(y, Number)) or is_array(x) or is_array(y)
        if numeric and op not in ("Is", "IsNot", "In", "NotIn"):
            return elementwise(flow, on_numbers, x, y)
        return scalars.boolean(flow, _holds(flow, op, x, y))

    return distribute(flow, on_values, a, b)


def _holds(flow: Flow, op: str, a: Value, b: Value) -> Node:
    match op:
        case "Eq":
            return equal(flow, a, b)
        case "Lt" | "LtE":
            return less(flow, a, b, or_equal=op == "LtE")
        case "Gt" | "GtE":
            return less(flow, b, a, or_equal=op == "GtE")
        case "Is" if a is None or b is None:
            return TRUE if a is b else FALSE
        case "In" if isinstance(b, Items):
            return flow.either(*matches(flow, b.entries, a))
        case "In" if isinstance(b, dict):
            return TRUE if sequences.dict_key(a) in b else FALSE
        case "NotEq" | "IsNot" | "NotIn":
            return flow.negate(_holds(flow, op.replace("Not", ""), a, b))
    raise NoGraph("it uses `is` or `in` on values that the compiler does not compare")


def matches(flow: Flow, entries: list[Guarded], wanted: Value) -> list[Node]:
    return [flow.both(present, _same(flow, value, wanted)) for present, value in entries]


def _same(flow: Flow, a: Value, b: Value) -> Node:
    """Equality inside a container, where Python takes one NaN object as equal to itself."""
    if isinstance(a, Number):
        flow.unsure_if(flow.is_nan(a.node))
    return equal(flow, a, b)


def equal(flow: Flow, a: Value, b: Value) -> Node:
    if isinstance(a, Number) and isinstance(b, Number):
        return a.equals(b)
    if _comparable_sequences(a, b):
        if len(a.values) != len(b.values):
            return FALSE
        return flow.both(*(_same(flow, x, y) for x, y in zip(a.values, b.values, strict=True)))
    if all(isinstance(side, Number | str | None) for side in (a, b)):
        return TRUE if a == b else FALSE
    raise NoGraph("it compares values that the compiler does not compare")


def less(flow: Flow, a: Value, b: Value, or_equal: bool = False) -> Node:
    if a is None or b is None:
        flow.fail()
    if not _comparable_sequences(a, b):
        x, y = as_number(flow, a), as_number(flow, b)
        return x.at_most(y) if or_equal else x.below(y)
    result = less(flow, literal(flow, len(a.values)), literal(flow, len(b.values)), or_equal)
    for first, second in reversed(list(zip(a.values, b.values, strict=False))):
        x, y = as_number(flow, first), as_number(flow, second)
        result = flow.either(x.below(y), flow.both(_same(flow, x, y), result))
    return result


def _comparable_sequences(a: Value, b: Value) -> bool:
    both = isinstance(a, Items) and isinstance(b, Items)
    return both and a.container == b.container and a.container in ("list", "tuple")


def _with_keys(flow: Flow, entries: list[Guarded], key: Value) -> list[tuple[Guarded, Value]]:
    keyed = []
    for present, value in entries:
        with flow.only_if(present):
            keyed.append(((present, value), value if key is None else key(value)))
    return keyed


def best(
    flow: Flow, op: str, entries: list[Guarded], key: Value = None, default: Value = UNBOUND
) -> Value:
    """Python's `min` or `max`: the first of the best elements."""
    found, winner, winning_key = FALSE, None, None
    for (present, value), value_key in _with_keys(flow, entries, key):
        if found is FALSE:
            winner, winning_key = value, value_key
        elif key is None and isinstance(winner, Number) and isinstance(value, Number):
            better = merge(flow, found, scalars.extreme(op, winner, value), value)
            winner = winning_key = merge(flow, present, better, winner)
        else:
            wins = FALSE
            with flow.only_if(flow.both(found, present)):
                pair = (value_key, winning_key) if op == "min" else (winning_key, value_key)
                wins = less(flow, *pair)
            takes_over = flow.both(present, flow.either(flow.negate(found), wins))
            winner = merge(flow, takes_over, value, winner)
            winning_key = merge(flow, takes_over, value_key, winning_key)
        found = flow.either(found, present)
    if default is UNBOUND:
        flow.fail_unless(found)
        return winner
    return merge(flow, found, winner, default)


def sort(
    flow: Flow, entries: list[Guarded], key: Value = None, reverse: Value = None
) -> list[Guarded]:
    """Python's sort, as a fixed network of exchanges."""
    descending = truth(flow, reverse)
    if descending not in (TRUE, FALSE):
        descending_items = Items(flow, "tuple", sort(flow, entries, key, True))
        ascending_items = Items(flow, "tuple", sort(flow, entries, key))
        merged: Items = merge(flow, descending, descending_items, ascending_items)
        return merged.entries
    keyed = _with_keys(flow, sequences.close_gaps(flow, entries), key)
    present = [there for (there, _), _ in keyed]
    values, keys = [value for (_, value), _ in keyed], [value_key for _, value_key in keyed]
    for there, value_key in zip(present, keys, strict=True):
        for part in value_key.values if isinstance(value_key, Items) else [value_key]:
            if isinstance(part, Number):  # With a NaN, the result depends on the algorithm.
                flow.unsure_if(flow.both(there, flow.is_nan(part.node)))
    are_plain = key is None and set(present) == {TRUE} and all(isinstance(x, Number) for x in keys)
    is_long = are_plain and len(values) > _LONG_SORT
    for left, right, newest in (_merge_exchanges if is_long else _insertions)(len(values)):
        first, second = (left, right) if descending is TRUE else (right, left)
        swap = flow.both(present[newest], less(flow, keys[first], keys[second]))
        for row in (values, keys):
            row[left], row[right] = (
                merge(flow, swap, row[right], row[left]),
                merge(flow, swap, row[left], row[right]),
            )
    return list(zip(present, values, strict=True))


def _insertions(count: int) -> Iterator[tuple[int, int, int]]:
    """The two places of each exchange, and the first place of the item that it may move."""
    return ((at - 1, at, newest) for newest in range(1, count) for at in range(newest, 0, -1))


def _merge_exchanges(count: int) -> Iterator[tuple[int, int, int]]:
    """Batcher's network (Knuth, algorithm 5.2.2M). It is not stable, which numbers cannot show."""
    top = 1 << (count - 1).bit_length() - 1
    for bit in (top >> shift for shift in range(top.bit_length())):
        span, wanted, distance = top, 0, bit
        while distance:
            lefts = (left for left in range(count - distance) if left & bit == wanted)
            yield from ((left, left + distance, left) for left in lefts)
            span, wanted, distance = span >> 1, bit, span - bit
