"""What a score depends on besides the policy: the problem, and the settings of the run."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from aips_bench.errors import InputError, require_choice, require_whole
from aips_bench.registry.limits import MAX_PATHS
from aips_bench.registry.suites import Suite
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.system import ENGINES, OBSERVE, ORDERS, System
from aips_bench.tuning import BOUNDS, TUNERS

MAX_EFFORT = 1000
PATH_SETTINGS = ("seed", "observe", "orders", "train_paths", "test_paths")
"""The settings that decide the paths, the system and the baseline. The others concern tuning."""


class Problem(Hashable, Protocol):
    """A system with demand paths: an instance of a suite, or an item of a user's history."""

    @property
    def name(self) -> str: ...
    @property
    def system(self) -> System: ...
    @property
    def suite(self) -> Suite: ...
    def paths(self, purpose: str, seed: int = 0, count: int | None = None) -> Floats: ...
    def draw(self, purpose: str, seed: int = 0, count: int | None = None) -> Demand: ...
    def tuner_bits(self, seed: int) -> np.random.BitGenerator: ...


@dataclass(frozen=True)
class Settings:
    tuner: str = "default"
    bounds: str = "fitted"
    engine: str = "auto"
    seed: int = 0
    observe: str = "before-arrival"
    orders: str = "integer"
    train_paths: int | None = None
    """None means the suite's own number, as for `test_paths`."""
    test_paths: int | None = None
    effort: int = 1

    def __post_init__(self) -> None:
        require_choice("tuner", self.tuner, TUNERS)
        require_choice("bounds", self.bounds, BOUNDS)
        require_choice("engine", self.engine, ENGINES)
        require_choice("observe", self.observe, OBSERVE)
        require_choice("orders", self.orders, ORDERS)
        require_whole("seed", self.seed, 0)
        require_whole("effort", self.effort, 1, MAX_EFFORT)
        if self.effort > 1 and self.tuner != "default":
            raise InputError(f"Only the default tuner takes an effort, and tuner={self.tuner!r}.")
        for name, count in (("train_paths", self.train_paths), ("test_paths", self.test_paths)):
            if count is not None:
                require_whole(name, count, 2, MAX_PATHS)

    def system(self, problem: Problem, **changes: Any) -> System:
        return replace(problem.system, observe=self.observe, orders=self.orders, **changes)


def changed_settings(settings: Settings) -> list[str]:
    chosen, defaults = vars(settings), vars(Settings())
    return [f"{key.replace('_', ' ')} {x}" for key, x in chosen.items() if x != defaults[key]]
