"""Suites and their instances, generated from the grids in the `instances` folder."""

import itertools
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import numpy as np

from aips_bench.errors import require_choice
from aips_bench.files import data_folder
from aips_bench.registry import SUITES
from aips_bench.registry.distribution import Distribution, random_bits
from aips_bench.simulation.layout import Floats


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


@dataclass(frozen=True)
class Instance:
    name: str
    suite: Suite
    demand: Distribution
    lead_time: int
    holding_cost: float
    penalty: float

    @property
    def starting_pipeline(self) -> float | None:
        return float(round(self.demand.law.mean)) if self.suite.start == "mean" else None

    def paths(self, purpose: str, seed: int = 0, count: int | None = None) -> Floats:
        """Demand paths for `train` or `test`, one a row, the warm-up included.

        Each purpose has a random stream of its own.
        """
        suite = self.suite
        count = count or (suite.train_paths if purpose == "train" else suite.test_paths)
        bits = random_bits(suite.name, suite.version, self.name, purpose, seed)
        periods = suite.warm_up + suite.periods
        return self.demand.sample(bits, periods * count).reshape(periods, count).T

    def tuner_bits(self, seed: int) -> np.random.BitGenerator:
        return random_bits(self.suite.name, self.suite.version, self.name, "tuner", seed)


@cache
def suite_instances(name: str) -> tuple[Instance, ...]:
    require_choice("suite", name, SUITES)
    grids = tomllib.loads((data_folder("instances") / f"{name}.toml").read_text(encoding="utf-8"))
    del grids["schema"]
    holding_cost = float(grids.pop("holding_cost"))
    settings = list(itertools.product(grids.pop("lead_times"), grids.pop("penalties")))
    demands = [demand for grid in grids.pop("demand") for demand in _expand(grid)]
    suite = Suite(name, **grids)
    return tuple(
        Instance(
            f"{label}_L{lead_time}_CR{penalty}",
            suite,
            demand,
            lead_time,
            holding_cost,
            float(penalty),
        )
        for label, demand in demands
        for lead_time, penalty in settings
    )


def _expand(block: dict[str, Any]) -> Iterator[tuple[str, Distribution]]:
    for values in itertools.product(*block["grid"].values()):
        named = dict(zip(block["grid"], values, strict=True))
        ordered = all(
            named[a] < named[b] for a, b in itertools.pairwise(block.get("increasing", []))
        )
        if ordered and list(values) not in block.get("exclude", []):
            yield block["name"].format(**named), Distribution(block["family"], tuple(named.items()))
