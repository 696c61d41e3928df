"""Expand the lists of a suite's document into the combinations that become its instances."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from aips_bench.registry.chains import Chain
from aips_bench.registry.distribution import Distribution
from aips_bench.registry.hidden_markov import HiddenMarkov

Document = Mapping[str, Any]


class Axis(NamedTuple):
    field: str
    """Of `System`."""
    suffix: str = ""
    """What it adds to the default name of an instance, if it varies."""


GRID = {
    "lead_times": Axis("lead_time"),
    "penalties": Axis("penalty"),
    "shelf_lives": Axis("shelf_life", "_M{shelf_life}"),
    "fifo_shares": Axis("fifo_share", "_{issuing}"),
    "order_costs": Axis("order_cost", "_K{order_cost}"),
    "capacities": Axis("capacity", "_C{capacity}"),
}
"""The lists in a suite's file."""


class Point(NamedTuple):
    """One value from each list."""

    settings: dict[str, Any]
    """By field of `System`."""
    place: str
    """Where its values stand in their lists. It leaves out those that come first."""

    @property
    def options(self) -> tuple[tuple[str, Any], ...]:
        return tuple(x for x in self.settings.items() if x[0] not in ("lead_time", "penalty"))

    @property
    def fields(self) -> dict[str, Any]:
        """What `instance_name` may hold, besides `demand`."""
        return self.settings | {"issuing": issuing(self.settings.get("fifo_share", 1))}


def issuing(fifo_share: float) -> str:
    return {1: "FIFO", 0: "LIFO", 0.5: "Mixed"}.get(fifo_share, f"Mixed{fifo_share:g}")


def points(document: Document) -> Iterator[Point]:
    axes = {axis.field: document[key] for key, axis in GRID.items() if key in document}
    axes |= {key: [document[key]] for key in ("waste_cost", "history") if key in document}
    for combination in itertools.product(*map(enumerate, axes.values())):
        chosen = dict(zip(axes, combination, strict=True))
        yield Point(
            {name: value for name, (_, value) in chosen.items()},
            ",".join(f"{name}{index}" for name, (index, _) in chosen.items() if index),
        )


def demands(block: Document) -> Iterator[tuple[str, Distribution | HiddenMarkov]]:
    """Those of one [[demand]] block, with their names."""
    excluded = set(map(tuple, block.get("exclude", [])))
    chain, factors = Chain.of(block), tuple(map(float, block.get("seasonal_factors", [1])))
    changes = len(chain.levels) > 1 or len(factors) > 1
    for values in itertools.product(*block["grid"].values()):
        named = dict(zip(block["grid"], values, strict=True))
        ordered = all(
            named[a] < named[b] for a, b in itertools.pairwise(block.get("increasing", []))
        )
        if ordered and values not in excluded:
            base = Distribution(block["family"], tuple(named.items()))
            demand = HiddenMarkov(base, chain, factors) if changes else base
            yield block["name"].format(**named), demand
