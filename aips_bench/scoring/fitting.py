"""The one way to tune: draw training paths, find the baseline on them, and then tune policies."""

from collections.abc import Callable
from functools import cached_property

from aips_bench.policy.loading import Policy
from aips_bench.scoring.intervals import reduction
from aips_bench.scoring.settings import Problem, Settings
from aips_bench.simulation.simulator import Simulator
from aips_bench.simulation.system import System
from aips_bench.tuning.baseline import baseline_policy, best_baseline
from aips_bench.tuning.bounds import Scale
from aips_bench.tuning.tuners import Tuned, tune

SimulatorOf = Callable[[Policy, System], Simulator]


class Fitting:
    """A problem with its training paths and its baseline. Costs are those of a whole path."""

    def __init__(self, problem: Problem, settings: Settings, simulators: SimulatorOf) -> None:
        self.problem, self.settings, self.simulators = problem, settings, simulators
        self.system = settings.system(problem)
        self.train = problem.draw("train", settings.seed, settings.train_paths)
        self.baseline = best_baseline(self.simulator(baseline_policy(self.system)), self.train)
        self.level, self.baseline_cost = self.baseline.level, self.baseline.cost

    def simulator(self, policy: Policy) -> Simulator:
        return self.simulators(policy, self.system)

    @cached_property
    def scale(self) -> Scale:
        return Scale.of(self.train.paths, self.level, self.system.lead_time)

    def tune(
        self, simulator: Simulator, tuner: str | None = None, seed: int | None = None
    ) -> Tuned:
        """`tuner` and its `seed` replace those of the settings. The paths stay the same.

        Raises SimulationError if no values that were tried are valid.
        """
        settings = self.settings
        bits = self.problem.tuner_bits(settings.seed if seed is None else seed)
        method = (tuner or settings.tuner, settings.bounds == "fitted", bits, settings.effort)
        return tune(simulator, self.train, self.scale, self.baseline.values, *method)

    def reduction(self, train_cost: float) -> float | None:
        return reduction(train_cost, self.baseline_cost)
