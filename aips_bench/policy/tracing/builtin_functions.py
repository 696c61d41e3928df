"""Python's builtins and list methods on traced values."""

from collections.abc import Iterator
from functools import partialmethod

from aips_bench.policy.graph import FALSE, TRUE, Node, NoGraph
from aips_bench.policy.tracing import mutation, operators, scalars, sequences
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.scalars import Number, literal
from aips_bench.policy.tracing.values import (
    UNBOUND,
    Guarded,
    Items,
    Stream,
    Value,
    View,
    as_constant,
    as_integer,
    as_number,
    is_array,
    truth,
)
from aips_bench.policy.vocabulary import MUTATING_METHODS


class Builtins:
    """`call_<name>` stands for the builtin `<name>`, and has its signature."""

    def __init__(self, flow: Flow) -> None:
        self.flow = flow

    def call_abs(self, value: Value, /) -> Value:
        return operators.unary(self.flow, "abs", value)

    def call_bool(self, value: Value = None, /) -> Number:
        return scalars.boolean(self.flow, truth(self.flow, value))

    def call_float(self, value: Value = "0", /) -> Number:
        if isinstance(value, str):
            return literal(self.flow, float(value))
        return as_number(self.flow, value).as_float()

    def call_int(self, value: Value, /) -> Number:
        return scalars.to_integer("trunc", as_number(self.flow, value))

    def call_round(self, number: Value, ndigits: Value = None) -> Number:
        value = as_number(self.flow, number)
        if value.kind == "bool" and value.numpy is not False:
            raise NoGraph("it rounds one of numpy's booleans")
        if ndigits is None:
            return scalars.to_integer("rint", value)
        return scalars.round_to_digits(value, as_constant(self.flow, ndigits))

    def call_pow(self, base: Value, exp: Value) -> Value:
        return operators.binary(self.flow, "pow", base, exp)

    def call_divmod(self, a: Value, b: Value, /) -> Items:
        parts = [operators.binary(self.flow, op, a, b) for op in ("floordiv", "mod")]
        return Items.of(self.flow, "tuple", parts)

    def call_len(self, value: Value, /) -> Number:
        if isinstance(value, dict | View | str):
            return literal(self.flow, len(value))
        if not isinstance(value, Items):
            self.flow.fail()
        return sequences.count_present(self.flow, value.entries)

    def call_sum(self, values: Value, /, start: Value = UNBOUND) -> Value:
        start = literal(self.flow, 0) if start is UNBOUND else start
        return operators.accumulate(self.flow, "add", sequences.elements(self.flow, values), start)

    def _best(self, op: str, /, *args: Value, **options: Value) -> Value:
        if len(args) == 1:
            return operators.best(self.flow, op, sequences.elements(self.flow, args[0]), **options)
        if "default" in options:
            self.flow.fail()
        return operators.best(self.flow, op, [(TRUE, value) for value in args], **options)

    call_min = partialmethod(_best, "min")
    call_max = partialmethod(_best, "max")

    def call_any(self, values: Value, /) -> Number:
        return scalars.boolean(self.flow, self._finds(values, wanted=True))

    def call_all(self, values: Value, /) -> Number:
        return scalars.boolean(self.flow, self.flow.negate(self._finds(values, wanted=False)))

    def _finds(self, values: Value, wanted: bool) -> Node:
        """Elements after the first hit are never computed, so their errors do not count."""
        flow, found = self.flow, FALSE
        entries = sequences.stream(flow, values).entries
        while found is not TRUE:
            entry = None
            with flow.only_if(flow.negate(found)):
                entry = next(entries, None)
            if entry is None:
                break
            with flow.only_if(flow.both(flow.negate(found), entry[0])):
                holds = truth(flow, entry[1])
                hit = flow.both(entry[0], holds if wanted else flow.negate(holds))
                found = flow.either(found, hit)
        return found

    def call_list(self, values: Value = UNBOUND, /) -> Items:
        entries = [] if values is UNBOUND else sequences.elements(self.flow, values)
        return Items(self.flow, "list", entries)

    def call_tuple(self, values: Value = UNBOUND, /) -> Items:
        return Items(self.flow, "tuple", self.call_list(values).stored)

    def call_range(self, *bounds: Value) -> Items:
        return sequences.make_range(self.flow, *bounds)

    def call_sorted(self, values: Value, /, **options: Value) -> Items:
        entries = sequences.elements(self.flow, values)
        return Items(self.flow, "list", operators.sort(self.flow, entries, **options))

    def call_reversed(self, values: Value, /) -> Stream:
        if isinstance(values, Stream):
            self.flow.fail()
        entries, changes = values.entries[::-1], values.changes

        def backwards() -> Iterator[Guarded]:
            for entry in entries:
                if values.changes != changes or values.stale:
                    raise NoGraph("it changes a list while looping over it")
                yield entry

        return Stream(backwards(), sequences.is_gapless(self.flow, entries))

    def call_enumerate(self, iterable: Value, start: Value = UNBOUND) -> Stream:
        flow, source = self.flow, sequences.stream(self.flow, iterable)
        first = literal(flow, 0) if start is UNBOUND else as_integer(flow, start)

        def numbered() -> Iterator[Guarded]:
            count = first
            for present, value in source.entries:
                yield present, Items.of(flow, "tuple", [count, value])
                count += 1 if source.gapless else scalars.boolean(flow, present)

        return Stream(numbered(), source.gapless)

    def call_zip(self, *iterables: Value, strict: Value = None) -> Stream:
        flow = self.flow
        sources = [sequences.stream(flow, each, gapless=True).entries for each in iterables]

        def rows() -> Iterator[Guarded]:
            going = TRUE
            while sources and going is not FALSE:
                before, row = going, []
                for source in sources:
                    entry: Guarded = (FALSE, None)
                    with flow.only_if(before if strict else going):
                        entry = next(source, entry) if strict or going is not FALSE else entry
                    going = flow.both(going, entry[0])
                    row.append(entry)
                some = flow.either(*(present for present, _ in row))
                flow.fail_if(flow.both(truth(flow, strict), before, some, flow.negate(going)))
                if going is not FALSE:
                    yield going, Items.of(flow, "tuple", [value for _, value in row])

        if truth(flow, strict) is FALSE:
            strict = None
        elif truth(flow, strict) is not TRUE:
            raise NoGraph("zip's `strict` is not a constant")
        return Stream(rows(), gapless=True)

    def call_map(self, function: Value, first: Value, /, *more: Value) -> Stream:
        source = self.call_zip(first, *more) if more else sequences.stream(self.flow, first)

        def mapped() -> Iterator[Guarded]:
            for present, value in source.entries:
                results = []
                with self.flow.only_if(present):
                    results.append((present, function(*(value.values if more else [value]))))
                yield from results

        return Stream(mapped(), source.gapless)

    def call_filter(self, function: Value, values: Value, /) -> Stream:
        flow, source = self.flow, sequences.stream(self.flow, values)

        def kept() -> Iterator[Guarded]:
            for present, value in source.entries:
                keep = FALSE
                with flow.only_if(present):
                    keep = truth(flow, value if function is None else function(value))
                yield flow.both(present, keep), value

        return Stream(kept(), gapless=False)

    def method(self, items: Items, name: str, args: list[Value], options: Value) -> Value:
        flow = self.flow
        if name in MUTATING_METHODS:
            return mutation.call_method(flow, items, name, args, options)
        if name == "copy" and items.container in ("list", "array") and not (args or options):
            return Items(flow, items.container, items.entries)
        if name not in ("count", "index") or is_array(items) or options:
            flow.fail()
        (wanted,) = args
        entries = sequences.close_gaps(flow, items.entries)
        hits = operators.matches(flow, entries, wanted)
        positions = [(hit, literal(flow, position)) for position, hit in enumerate(hits)]
        if name == "count":
            return sequences.count_present(flow, positions)
        return operators.best(flow, "min", positions)
