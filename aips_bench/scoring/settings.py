"""Everything besides the policy and the instance that can change a score."""

from dataclasses import dataclass

from aips_bench.errors import require_choice, require_whole
from aips_bench.registry.suites import Instance
from aips_bench.simulation.system import ENGINES, OBSERVE, ORDERS, System
from aips_bench.tuning import BOUNDS, TUNERS

MAX_PATHS = 20_000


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

    def __post_init__(self) -> None:
        require_choice("tuner", self.tuner, TUNERS)
        require_choice("bounds", self.bounds, BOUNDS)
        require_choice("engine", self.engine, ENGINES)
        require_choice("observe", self.observe, OBSERVE)
        require_choice("orders", self.orders, ORDERS)
        require_whole("seed", self.seed, 0)
        for name, count in (("train_paths", self.train_paths), ("test_paths", self.test_paths)):
            if count is not None:
                require_whole(name, count, 2, MAX_PATHS)

    def system(self, instance: Instance) -> System:
        return System(
            instance.lead_time,
            instance.holding_cost,
            instance.penalty,
            self.observe,
            self.orders,
            instance.starting_pipeline,
            instance.suite.warm_up,
        )
