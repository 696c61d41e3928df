"""Minimum, maximum and sorting, with Python's choice among ties."""

from aips_bench.policy.graph import FALSE, TRUE
from aips_bench.policy.tracing import scalars, sequences
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.operators import less
from aips_bench.policy.tracing.scalars import Number
from aips_bench.policy.tracing.values import UNBOUND, Entry, Items, Value, merge, truth


def _with_keys(flow: Flow, entries: list[Entry], key: Value) -> list[tuple[Entry, Value]]:
    keyed = []
    for present, value in entries:
        with flow.only_if(present):
            keyed.append(((present, value), value if key is None else key(value)))
    return keyed


def best(
    flow: Flow, op: str, entries: list[Entry], key: Value = None, default: Value = UNBOUND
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
        flow.fail_if(flow.negate(found))
        return winner
    return merge(flow, found, winner, default)


def sort(flow: Flow, entries: list[Entry], key: Value = None, reverse: Value = None) -> list[Entry]:
    """A stable sort, as a fixed network of exchanges between neighbours."""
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
    for newest in range(1, len(values)):
        for right in range(newest, 0, -1):
            left = right - 1
            first, second = (left, right) if descending is TRUE else (right, left)
            swap = flow.both(present[newest], less(flow, keys[first], keys[second]))
            for row in (values, keys):
                row[left], row[right] = (
                    merge(flow, swap, row[right], row[left]),
                    merge(flow, swap, row[left], row[right]),
                )
    return list(zip(present, values, strict=True))
