"""The `statistics` module on traced values.

The module computes with exact fractions. Sums that round once come to the same double, or to its
neighbour.
"""

import math
from dataclasses import dataclass, replace

from aips_bench.policy.graph import TRUE, NoGraph
from aips_bench.policy.tracing import operators, scalars, sequences
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.math_functions import exact_sum, real_function
from aips_bench.policy.tracing.scalars import Number, literal
from aips_bench.policy.tracing.values import Guarded, Items, Value, as_number, choose


def middle_pair(flow: Flow, entries: list[Guarded]) -> tuple[Number, Number]:
    """The lower and the upper median."""
    ordered, count = operators.sort(flow, entries), sequences.count_present(flow, entries)
    low, high = (sequences.element_at(flow, ordered, n // 2) for n in (count - 1, count))
    return as_number(flow, low), as_number(flow, high)


@dataclass(frozen=True)
class NormalDist:
    mean: Number
    deviation: Number

    def method(self, name: str, value: Value) -> Number:
        flow = self.mean.flow
        x = as_number(flow, value).as_float()
        if name == "cdf":
            z = (x - self.mean) / (self.deviation * math.sqrt(2))
            return (real_function(flow, "erf", z) + 1.0) * 0.5
        if name == "pdf":
            variance, distance = self.deviation * self.deviation, x - self.mean
            height = real_function(flow, "exp", distance * distance / (variance * -2.0))
            return height / real_function(flow, "sqrt", variance * math.tau)
        if name != "inv_cdf":
            flow.fail()
        flow.fail_if(flow.either(x.at_most(0), literal(flow, 1).at_most(x)))
        flow.unsure_if(flow.either(self.deviation.equals(0), flow.is_nan(x.node)))
        return self.mean + Number(flow, flow.apply("normal_quantile", x.node)) * self.deviation


class Statistics:
    """`call_<name>` stands for `statistics.<name>`."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow

    def find(self, name: str) -> Value:
        return getattr(self, f"call_{name}", None)

    def _sample(self, data: Value, least: int) -> tuple[list[Guarded], Number]:
        flow = self.flow
        entries = [(p, as_number(flow, value)) for p, value in sequences.elements(flow, data)]
        if any(x.numpy is not False and x.kind != "float" for _, x in entries):
            raise NoGraph("it gives numpy's integers to the statistics module")
        count = sequences.count_present(flow, entries)
        flow.fail_if(count.below(least))
        return entries, count

    def _like(self, result: Number, entries: list[Guarded]) -> Number:
        """Results take the type of the data; whole results of ints are ints."""
        kind: scalars.Kind = "float" if all(x.kind == "float" for _, x in entries) else "mixed"
        flags = {x.numpy for _, x in entries}
        return replace(result, kind=kind, numpy=flags.pop() if len(flags) == 1 else None)

    def _exact_mean(self, entries: list[Guarded], count: Number) -> Number:
        rough = exact_sum(self.flow, entries) / count
        taken_off = [(present, scalars.unary("neg", rough)) for present, _ in entries]
        return rough + exact_sum(self.flow, entries + taken_off) / count

    def call_mean(self, data: Value) -> Number:
        entries, count = self._sample(data, 1)
        return self._like(self._exact_mean(entries, count), entries)

    def call_fmean(self, data: Value, weights: Value = None) -> Number:
        flow = self.flow
        entries, count = self._sample(data, 1)
        if weights is None:
            return exact_sum(flow, entries) / count
        shares, share_count = self._sample(weights, 1)
        flow.fail_unless(count.equals(share_count))
        sides = (Items(flow, "tuple", side) for side in (entries, shares))
        products = operators.elementwise(flow, Number.__mul__, *sides)
        return exact_sum(flow, products.entries) / exact_sum(flow, shares)

    def _variance(self, data: Value, centre: Value, lost: int) -> Number:
        flow = self.flow
        entries, count = self._sample(data, 1 + lost)
        # Measured from one of the elements, whole numbers keep every sum below exact.
        origin = sequences.element_at(flow, entries, literal(flow, 0)) if centre is None else centre
        distances = [(present, x.as_float() - origin.as_float()) for present, x in entries]
        squares = exact_sum(flow, [(present, d * d) for present, d in distances])
        if centre is not None:
            return self._like(squares / (count - lost), [*entries, (TRUE, centre)])
        total = exact_sum(flow, distances)
        return self._like((squares * count - total * total) / (count * (count - lost)), entries)

    def call_variance(self, data: Value, xbar: Value = None) -> Number:
        return self._variance(data, xbar, lost=1)

    def call_pvariance(self, data: Value, mu: Value = None) -> Number:
        return self._variance(data, mu, lost=0)

    def call_stdev(self, data: Value, xbar: Value = None) -> Number:
        return real_function(self.flow, "sqrt", self.call_variance(data, xbar))

    def call_pstdev(self, data: Value, mu: Value = None) -> Number:
        return real_function(self.flow, "sqrt", self.call_pvariance(data, mu))

    def call_median(self, data: Value) -> Value:
        entries, count = self._sample(data, 1)
        low, high = middle_pair(self.flow, entries)
        is_even = (count // 2 * 2).equals(count)
        return choose(self.flow, is_even, lambda: (low + high) / 2, lambda: low)

    def call_median_low(self, data: Value) -> Number:
        return middle_pair(self.flow, self._sample(data, 1)[0])[0]

    def call_median_high(self, data: Value) -> Number:
        return middle_pair(self.flow, self._sample(data, 1)[0])[1]

    def call_mode(self, data: Value) -> Value:
        flow, (entries, _) = self.flow, self._sample(data, 1)

        def frequency(value: Value) -> Number:
            hits = operators.matches(flow, entries, value)
            return sequences.count_present(flow, [(hit, value) for hit in hits])

        return operators.best(flow, "max", entries, key=frequency)

    def _positive_only(self, entries: list[Guarded]) -> None:
        """Zeros are treated differently from one Python release to the next."""
        self.flow.unsure_if(
            self.flow.either(*(self.flow.both(p, x.at_most(0)) for p, x in entries))
        )

    def call_geometric_mean(self, data: Value) -> Number:
        flow, (entries, count) = self.flow, self._sample(data, 1)
        self._positive_only(entries)
        logarithms = [(p, Number(flow, flow.apply("log", x.node))) for p, x in entries]
        return real_function(flow, "exp", exact_sum(flow, logarithms) / count)

    def call_harmonic_mean(self, data: Value) -> Number:
        flow, (entries, count) = self.flow, self._sample(data, 1)
        self._positive_only(entries)
        inverses = [(p, Number(flow, flow.apply("div", 1, x.node))) for p, x in entries]
        return self._like(count / exact_sum(flow, inverses), entries)

    def call_NormalDist(self, mu: Value = 0.0, sigma: Value = 1.0) -> NormalDist:
        mean, deviation = (literal(self.flow, value).as_float() for value in (mu, sigma))
        self.flow.fail_if(deviation.below(0))
        return NormalDist(mean, deviation)
