"""numpy's constructors and reductions on traced one-dimensional arrays."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial, partialmethod
from itertools import pairwise

from aips_bench.policy.graph import TRUE, NoGraph
from aips_bench.policy.tracing import numpy_elementwise, operators, scalars, sequences
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.numpy_elementwise import as_numpy, extreme
from aips_bench.policy.tracing.scalars import Number, literal
from aips_bench.policy.tracing.statistics_functions import middle_pair
from aips_bench.policy.tracing.values import (
    Guarded,
    Items,
    Value,
    as_constant,
    as_integer,
    as_number,
    is_array,
    merge,
    truth,
)

_ALIASES = {"amax": "max", "amin": "min", "around": "round", "inner": "dot", "linalg.norm": "norm"}
_CONSTANTS = {"e": math.e, "inf": math.inf, "nan": math.nan, "pi": math.pi}
_BLOCK = 8
"""numpy adds this many partial sums side by side, which decides how a long sum rounds."""


@dataclass(frozen=True)
class Conversion:
    """`float` or `int`, Python's or numpy's: a function that can also serve as a dtype."""

    kind: scalars.Kind
    convert: Callable[..., Value]

    def __call__(self, *args: Value) -> Value:
        return self.convert(*args)


def _cast(kind: scalars.Kind, number: Number) -> Number:
    if kind == "float":
        return number.as_float(numpy=True)
    flow = number.flow
    fits = flow.apply("lt", flow.apply("abs", number.node), scalars.EXACT_INTEGERS)
    flow.unsure_unless(fits)
    return as_numpy(scalars.to_integer("trunc", number))


class Numpy:
    """`call_<name>` stands for `numpy.<name>`, and for the array method of that name."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow

    def find(self, name: str) -> Value:
        flow = self.flow
        if name in _CONSTANTS:
            return literal(flow, _CONSTANTS[name])
        if name in ("float64", "int64"):
            kind: scalars.Kind = "float" if name == "float64" else "int"
            return Conversion(kind, lambda x: operators.elementwise(flow, partial(_cast, kind), x))
        method = getattr(self, f"call_{_ALIASES.get(name, name)}", None)
        return method or numpy_elementwise.find(flow, name)

    def _array(self, entries: list[Guarded]) -> Items:
        return Items(self.flow, "array", entries)

    def _entries(self, a: Value) -> list[Guarded]:
        return self._array(a.entries if isinstance(a, Items) else [(TRUE, a)]).entries

    def _count(self, a: Value) -> Number:
        return as_numpy(sequences.count_present(self.flow, self._entries(a)))

    def call_array(self, a: Items, dtype: Value = None) -> Value:
        array = self._array(a.entries)
        return array if dtype is None else self.call_astype(array, dtype)

    call_copy = call_array

    def call_asarray(self, a: Items, dtype: Value = None) -> Value:
        array = self.call_array(a, dtype)
        if is_array(a):
            array.link(a)
        return array

    def call_astype(self, a: Value, dtype: Conversion) -> Value:
        return operators.elementwise(self.flow, partial(_cast, dtype.kind), a)

    def call_tolist(self, a: Value) -> Value:
        if isinstance(a, Number):
            return replace(a, numpy=False)
        return Items(self.flow, "list", [(p, replace(x, numpy=False)) for p, x in a.entries])

    def call_item(self, a: Number) -> Number:
        return replace(as_number(self.flow, a), numpy=False)

    def call_full(self, shape: Value, fill_value: Value, dtype: Value = None) -> Value:
        (shape,) = shape.values if isinstance(shape, Items) else [shape]
        self.flow.fail_if(as_integer(self.flow, shape).below(0))
        entries = sequences.repeat(self.flow, [(TRUE, fill_value)], shape)
        return self.call_array(self._array(entries), dtype)

    def call_zeros(self, shape: Value, dtype: Value = None) -> Value:
        return self.call_full(shape, literal(self.flow, 0.0), dtype)

    def call_ones(self, shape: Value, dtype: Value = None) -> Value:
        return self.call_full(shape, literal(self.flow, 1.0), dtype)

    def call_full_like(self, a: Items, fill_value: Value, dtype: Value = None) -> Value:
        entries = self._entries(a)
        kind: Value = dtype.kind if dtype else entries[0][1].kind if entries else "float"
        if kind not in ("float", "int"):
            raise NoGraph("it copies the type of an array that has no fixed one")
        return self._array([(present, _cast(kind, fill_value)) for present, _ in entries])

    def call_zeros_like(self, a: Items, dtype: Value = None) -> Value:
        return self.call_full_like(a, literal(self.flow, 0), dtype)

    def call_ones_like(self, a: Items, dtype: Value = None) -> Value:
        return self.call_full_like(a, literal(self.flow, 1), dtype)

    def call_arange(self, *bounds: Number, dtype: Value = None) -> Value:
        flow = self.flow
        if all(bound.is_integer for bound in bounds):
            return self.call_array(sequences.make_range(flow, *bounds), dtype)
        start, stop, step = sequences.start_stop_step(flow, bounds)
        if dtype is not None or all(bound.kind != "float" for bound in bounds):
            raise NoGraph("it calls numpy.arange with bounds of mixed types")
        count = scalars.to_integer("ceil", (stop - start).as_float() / step.as_float())
        stride = (start.as_float() + step) - start
        return self._array(
            [(p, stride * i + start) for p, i in sequences.make_range(flow, count).entries]
        )

    def call_linspace(self, start: Number, stop: Number, num: Value = 50) -> Items:
        flow = self.flow
        count = as_integer(flow, literal(flow, num))
        flow.fail_if(count.below(0))
        last = count - 1
        step = (stop.as_float() - start) / scalars.extreme("max", last, literal(flow, 1))
        points = []
        for present, i in sequences.make_range(flow, count).entries:
            at_end = flow.both(i.equals(last), flow.nonzero(i.node))
            points.append((present, merge(flow, at_end, stop.as_float(), step * i + start)))
        return self._array(points)

    def call_concatenate(self, arrays: Items) -> Items:
        return self._joined([part.entries for part in arrays.values])

    def call_hstack(self, arrays: Items) -> Items:
        return self._joined([self._entries(part) for part in arrays.values])

    def call_append(self, a: Value, values: Value) -> Items:
        return self._joined([self._entries(a), self._entries(values)])

    def _joined(self, parts: list[list[Guarded]]) -> Items:
        entries = [entry for part in parts for entry in part]
        sequences.check_length(len(entries))
        if any(all(present is not TRUE for present, _ in part) for part in parts):
            # An empty part may hold floats, which would turn integers into floats.
            entries = [
                (p, x if x.kind == "float" else replace(x, kind="mixed")) for p, x in entries
            ]
        return self._array(entries)

    def call_flip(self, a: Items) -> Value:
        return sequences.subscript(
            self.flow, self.call_asarray(a), slice(None, None, literal(self.flow, -1))
        )

    def call_roll(self, a: Items, shift: Value) -> Items:
        values = a.values
        cut = -as_constant(self.flow, shift) % max(1, len(values))
        return Items.of(self.flow, "array", values[cut:] + values[:cut])

    def call_sort(self, a: Items) -> Items:
        return self._array(operators.sort(self.flow, self._array(a.entries).entries))

    def call_diff(self, a: Items) -> Items:
        entries = sequences.close_gaps(self.flow, self._array(a.entries).entries)
        return self._array([(present, b - x) for (_, x), (present, b) in pairwise(entries)])

    def call_clip(self, a: Value, a_min: Value = None, a_max: Value = None, **ends: Value) -> Value:
        if not ends.keys() <= {"min", "max"} or (ends and (a_min, a_max) != (None, None)):
            raise NoGraph("it calls clip with keywords that are not compiled")
        for op, limit in (("max", ends.get("min", a_min)), ("min", ends.get("max", a_max))):
            if limit is not None:
                a = operators.elementwise(self.flow, partial(extreme, op), a, limit)
        return operators.elementwise(self.flow, as_numpy, a)

    def call_round(self, a: Value, decimals: Value = 0) -> Value:
        digits = as_constant(self.flow, literal(self.flow, decimals))

        def rounded(number: Number) -> Number:
            if number.kind == "bool":
                raise NoGraph("it rounds one of numpy's booleans")
            return scalars.round_to_digits(as_numpy(number), digits)

        return operators.elementwise(self.flow, rounded, a)

    def call_dot(self, a: Value, b: Value) -> Value:
        return operators.dot(self.flow, a, b)

    def _running(self, op: str, a: Value) -> list[Guarded]:
        entries = self._entries(a)
        total, totals = operators.numpy_identity(self.flow, entries, int(op == "mul")), []
        for entry in entries:
            total = operators.accumulate(self.flow, op, [entry], total)
            totals.append((entry[0], total))
        return totals

    def call_cumsum(self, a: Value) -> Items:
        return self._array(self._running("add", a))

    def call_cumprod(self, a: Value) -> Items:
        return self._array(self._running("mul", a))

    def call_prod(self, a: Value) -> Value:
        totals = self._running("mul", a)
        return totals[-1][1] if totals else operators.numpy_identity(self.flow, [], 1)

    def call_sum(self, a: Value) -> Number:
        flow, entries = self.flow, self._entries(a)
        zero = operators.numpy_identity(flow, entries, 0)
        total: Number = operators.accumulate(flow, "add", entries, zero)
        if len(entries) < _BLOCK or entries[0][1].is_integer:
            return total
        if len(entries) > 16 * _BLOCK:
            values, half = (
                Items(flow, "tuple", entries).values,
                len(entries) // 2 // _BLOCK * _BLOCK,
            )
            first, second = (Items.of(flow, "array", x) for x in (values[:half], values[half:]))
            return self.call_sum(first) + self.call_sum(second)
        entries = sequences.close_gaps(flow, entries)
        for end in range(_BLOCK, len(entries) + 1, _BLOCK):
            lanes = [x for _, x in entries[:_BLOCK]]
            for position in range(_BLOCK, end):
                lanes[position % _BLOCK] += entries[position][1]
            while len(lanes) > 1:
                lanes = [x + y for x, y in zip(lanes[::2], lanes[1::2], strict=True)]
            blocked = operators.accumulate(flow, "add", entries[end : end + _BLOCK - 1], lanes[0])
            total = merge(flow, entries[end - 1][0], blocked + zero, total)
        return total

    def call_mean(self, a: Value) -> Number:
        return self.call_sum(a) / self._count(a)

    def call_average(self, a: Value, *, weights: Value = None) -> Number:
        flow = self.flow
        if weights is None:
            flow.unsure_if(self._count(a).equals(0))
            return self.call_mean(a)
        scale = self.call_sum(self._array(weights.entries))
        flow.fail_if(
            flow.either(scale.equals(0), flow.negate(self._count(a).equals(self._count(weights))))
        )
        products = operators.elementwise(flow, Number.__mul__, self._array(a.entries), weights)
        return self.call_sum(products) / scale

    def call_var(self, a: Value, *, ddof: Value = 0) -> Number:
        mean = self.call_mean(a)
        squares = self._array([(p, (x - mean) * (x - mean)) for p, x in self._entries(a)])
        return self.call_sum(squares) / extreme("max", self._count(a) - ddof, literal(self.flow, 0))

    def call_std(self, a: Value, *, ddof: Value = 0) -> Value:
        return self.find("sqrt")(self.call_var(a, ddof=ddof))

    def call_norm(self, a: Items) -> Value:
        return self.find("sqrt")(self.call_dot(a, a))

    def _best(self, op: str, a: Value) -> Number:
        entries = self._entries(a)
        self._no_nan(entries)
        self.flow.zero_signs_differ = True
        return as_number(self.flow, operators.best(self.flow, op, entries))

    def _no_nan(self, entries: list[Guarded]) -> None:
        flow = self.flow
        flow.unsure_if(flow.either(*(flow.both(p, flow.is_nan(x.node)) for p, x in entries)))

    call_max = partialmethod(_best, "max")
    call_min = partialmethod(_best, "min")

    def call_ptp(self, a: Value) -> Number:
        return self.call_max(a) - self.call_min(a)

    def _position_of(self, op: str, a: Value) -> Number:
        flow, entries = self.flow, sequences.close_gaps(self.flow, self._entries(a))
        self._no_nan(entries)
        positions = [(present, literal(flow, i)) for i, (present, _) in enumerate(entries)]
        return as_numpy(operators.best(flow, op, positions, key=lambda i: entries[i.constant][1]))

    call_argmax = partialmethod(_position_of, "max")
    call_argmin = partialmethod(_position_of, "min")

    def call_count_nonzero(self, a: Value) -> Number:
        flow = self.flow
        hits = [(flow.both(p, truth(flow, x)), x) for p, x in self._entries(a)]
        # A Python int in some numpy releases.
        return replace(sequences.count_present(flow, hits), numpy=None)

    def call_any(self, a: Value) -> Number:
        return scalars.boolean(self.flow, self.flow.nonzero(self.call_count_nonzero(a).node), True)

    def call_all(self, a: Value) -> Number:
        return scalars.boolean(self.flow, self.call_count_nonzero(a).equals(self._count(a)), True)

    def call_median(self, a: Value) -> Number:
        flow, entries = self.flow, self._entries(a)
        flow.unsure_if(self._count(a).equals(0))
        low, high = (side.as_float(numpy=True) for side in middle_pair(flow, entries))
        return scalars.select(low.equals(high), low, (low + high) / 2)

    def call_quantile(self, a: Value, q: Value) -> Value:
        flow, last = self.flow, self._count(a) - 1
        flow.unsure_if(last.below(0))
        ordered = operators.sort(flow, self._entries(a))

        def quantile(share: Number) -> Number:
            flow.fail_if(flow.either(share.below(0), flow.negate(share.at_most(1))))
            position = last * share.as_float()
            index = scalars.to_integer("floor", position)
            low = sequences.element_at(flow, ordered, index)
            high = sequences.element_at(flow, ordered, extreme("min", index + 1, last))
            part, rise = position - index, high - low
            flow.unsure_unless(flow.is_finite(rise.node))
            from_above = high - rise * (literal(flow, 1) - part)
            result = scalars.select(part.below(0.5), low + rise * part, from_above)
            return result if "float" in (low.kind, share.kind) else replace(result, kind="mixed")

        return operators.elementwise(flow, quantile, q)

    def call_percentile(self, a: Value, q: Value) -> Value:
        return self.call_quantile(a, operators.elementwise(self.flow, lambda x: x / 100, q))

    def call_interp(self, x: Value, xp: Items, fp: Items) -> Value:
        flow = self.flow
        xs, ys = ([v.as_float(numpy=True) for v in side.values] for side in (xp, fp))
        knots = list(zip(xs, ys, strict=True))
        flow.unsure_unless(flow.both(*(a.below(b) for a, b in pairwise(xs))))

        def interpolate(at: Number) -> Number:
            result = ys[0]
            for (x0, y0), (x1, y1) in pairwise(knots):
                result = scalars.select(
                    x0.at_most(at), (y1 - y0) / (x1 - x0) * (at - x0) + y0, result
                )
            result = scalars.select(xs[-1].at_most(at), ys[-1], result)
            flow.unsure_unless(flow.is_finite((result + at).node))
            return result

        return operators.elementwise(flow, interpolate, x)

    def call_polyval(self, p: Items, x: Value) -> Value:
        def horner(at: Number) -> Number:
            result = replace(as_numpy(at), node=self.flow.const(0))
            for coefficient in self._array(p.entries).values:
                result = result * at + coefficient
            return result

        return operators.elementwise(self.flow, horner, x)
