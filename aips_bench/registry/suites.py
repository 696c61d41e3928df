"""Suites and their instances. All that is special about a suite is in its TOML file."""

import itertools
import math
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from aips_bench.errors import require_choice
from aips_bench.files import data_folder
from aips_bench.registry import suite_names
from aips_bench.registry.distribution import Distribution, random_bits
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.system import System

GRID = {
    "lead_times": "lead_time",
    "penalties": "penalty",
    "shelf_lives": "shelf_life",
    "fifo_shares": "fifo_share",
    "order_costs": "order_cost",
    "capacities": "capacity",
}
"""The lists in a suite's file, and the field of `System` that each one varies."""


class DemandProcess(Protocol):
    """Where an instance's demand comes from. All but `paths` and `mean` only describe it."""

    def paths(self, bits: np.random.BitGenerator, count: int, periods: int) -> Floats: ...
    @property
    def mean(self) -> float: ...
    @property
    def variation(self) -> float: ...
    @property
    def family(self) -> str: ...
    @property
    def parameters(self) -> tuple[tuple[str, float], ...]: ...
    @property
    def group(self) -> str: ...
    @property
    def variability(self) -> str: ...


@dataclass(frozen=True)
class Suite:
    """How the instances of a suite are run and scored."""

    name: str
    version: int
    description: str
    start: Literal["empty", "mean"]
    """`empty`: planning periods come first. `mean`: each pipeline slot holds mean demand."""
    warm_up: int
    periods: int
    """The scored ones, which follow the warm-up."""
    per_period: bool
    """Whether costs are reported per period, or for a whole path."""
    train_paths: int
    test_paths: int
    optima: str | None = None
    """The file of its stored optima, beside its own."""
    gap_paths: int = 0
    """How many paths measure the distance from a stored optimum."""
    published: str | None = None
    """The file of the costs that others have published for it."""
    path: Path | None = field(default=None, repr=False, compare=False)
    """None for a bundled suite, which another machine may keep elsewhere."""

    @property
    def file(self) -> Path:
        return self.path or data_folder("instances") / f"{self.name}.toml"

    @property
    def instances(self) -> tuple["Instance", ...]:
        return _instances(self, self.file)

    def reported(self, path_cost: Any) -> Any:
        """The cost of a path in the unit of this suite's reports."""
        return path_cost / (self.periods if self.per_period else 1)


@dataclass(frozen=True)
class Instance:
    name: str
    suite: Suite
    demand: DemandProcess
    lead_time: int
    holding_cost: float
    penalty: float
    options: tuple[tuple[str, Any], ...] = ()
    """Further fields of its `System`."""

    @property
    def starting_pipeline(self) -> float | None:
        return float(round(self.demand.mean)) if self.suite.start == "mean" else None

    @property
    def system(self) -> System:
        return System(
            self.lead_time,
            self.holding_cost,
            self.penalty,
            starting_pipeline=self.starting_pipeline,
            warm_up=self.suite.warm_up,
            **dict(self.options),
        )

    @property
    def streams(self) -> tuple[DemandProcess, ...]:
        """Its demand, or where issuing is mixed, two independent parts: oldest first, newest first.

        Each part has its share of the mean and of the variance.
        """
        share, mean = dict(self.options).get("fifo_share", 1), self.demand.mean
        if share in (0, 1):
            return (self.demand,)
        sd = self.demand.variation * mean
        return tuple(
            Distribution("two-moment", (("mean", part * mean), ("sd", math.sqrt(part) * sd)))
            for part in (share, 1 - share)
        )

    def draw(self, purpose: str, seed: int = 0, count: int | None = None) -> Demand:
        """The `paths`, together with the part of them that takes the newest units."""
        suite = self.suite
        count = count or (suite.train_paths if purpose == "train" else suite.test_paths)
        bits = random_bits(suite.name, suite.version, self.name, purpose, seed)
        first, *second = (s.paths(bits, count, suite.warm_up + suite.periods) for s in self.streams)
        return Demand(first + second[0], second[0]) if second else Demand(first)

    def paths(self, purpose: str, seed: int = 0, count: int | None = None) -> Floats:
        """Demand paths for `train` or `test`, one a row, the warm-up included.

        Each purpose has a random stream of its own.
        """
        return self.draw(purpose, seed, count).paths

    def tuner_bits(self, seed: int) -> np.random.BitGenerator:
        return random_bits(self.suite.name, self.suite.version, self.name, "tuner", seed)


@cache
def load_suite(name_or_path: str | Path) -> Suite:
    """A bundled suite by its name, or another by the `Path` of its file."""
    if isinstance(name_or_path, Path):
        name, path = name_or_path.stem, name_or_path
    else:
        require_choice("suite", name_or_path, suite_names())
        name, path = name_or_path, None
    document = _read(path or data_folder("instances") / f"{name}.toml")
    protocol = {key: x for key, x in document.items() if key in Suite.__dataclass_fields__}
    return Suite(name, **protocol, path=path)


def issuing(fifo_share: float) -> str:
    return {1: "FIFO", 0: "LIFO", 0.5: "Mixed"}.get(fifo_share, f"Mixed{fifo_share:g}")


def _read(file: Path) -> dict[str, Any]:
    return tomllib.loads(file.read_text(encoding="utf-8"))


@cache
def _instances(suite: Suite, file: Path) -> tuple[Instance, ...]:
    document = _read(file)
    axes = {name: document[key] for key, name in GRID.items() if key in document}
    if "waste_cost" in document:
        axes["waste_cost"] = [document["waste_cost"]]
    grid = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    return tuple(
        Instance(
            document["instance_name"].format(
                demand=label, issuing=issuing(point.get("fifo_share", 1)), **point
            ),
            suite,
            demand,
            point["lead_time"],
            float(document["holding_cost"]),
            float(point["penalty"]),
            tuple(item for item in point.items() if item[0] not in ("lead_time", "penalty")),
        )
        for block in document["demand"]
        for label, demand in _expand(block)
        for point in grid
    )


def _expand(block: dict[str, Any]) -> Iterator[tuple[str, Distribution]]:
    for values in itertools.product(*block["grid"].values()):
        named = dict(zip(block["grid"], values, strict=True))
        ordered = all(
            named[a] < named[b] for a, b in itertools.pairwise(block.get("increasing", []))
        )
        if ordered and list(values) not in block.get("exclude", []):
            yield block["name"].format(**named), Distribution(block["family"], tuple(named.items()))
