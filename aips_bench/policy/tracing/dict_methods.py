"""The methods that read a dict. A policy that changes one is not compiled."""

from dataclasses import dataclass

from aips_bench.policy.tracing import sequences
from aips_bench.policy.tracing.flow import Flow
from aips_bench.policy.tracing.values import Items, Value, View, distribute


@dataclass(frozen=True, eq=False)
class DictMethod:
    flow: Flow
    table: dict[Value, Value]
    name: str
    has_closure = True
    """It holds its dict, so it may not be a module constant."""

    def __call__(self, *args: Value) -> Value:
        return distribute(self.flow, getattr(self, f"_{self.name}"), *args)

    def _copy(self) -> dict[Value, Value]:
        return dict(self.table)

    def _get(self, key: Value, default: Value = None) -> Value:
        return self.table.get(sequences.dict_key(key), default)

    def _keys(self) -> View:
        return sequences.keys(self.flow, self.table)

    def _values(self) -> View:
        return View(self.table.values())

    def _items(self) -> View:
        pairs = zip(self._keys(), self._values(), strict=True)
        return View(Items.of(self.flow, "tuple", list(pair)) for pair in pairs)
