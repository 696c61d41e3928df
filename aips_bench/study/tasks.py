"""What a study asks of a child process."""

from functools import lru_cache
from typing import Any

from aips_bench.errors import PolicyLimitError, SimulationError
from aips_bench.policy.loading import parse_policy
from aips_bench.scoring.intervals import reduction
from aips_bench.search.plan import Plan
from aips_bench.search.records import Candidate
from aips_bench.search.training import Training, training_demand
from aips_bench.simulation.simulator import Demand, Simulator
from aips_bench.study.outcome import Measured
from aips_bench.tuning.baseline import base_stock, best_base_stock

_training = lru_cache(maxsize=64)(Training)


def train(plan: Plan, method: str, *arguments: object) -> Any:
    return getattr(_training(plan), method)(*arguments)


def measure(plan: Plan, candidate: Candidate) -> Measured:
    """The one use of test paths, after the search is over."""
    (instance,) = plan.instances()
    demand, baseline_cost = _test_bed(plan)
    try:
        with Simulator(parse_policy(candidate.source), plan.settings().system(instance)) as run:
            cost = float(run.outcome(demand, candidate.values[0]).costs.mean())
    except (SimulationError, PolicyLimitError):
        return untested(plan, candidate)
    return _measured(plan, candidate, cost, reduction(cost, baseline_cost))


def untested(plan: Plan, candidate: Candidate) -> Measured:
    return _measured(plan, candidate, None, None)


def _measured(plan: Plan, found: Candidate, cost: float | None, saved: float | None) -> Measured:
    suite = plan.instances()[0].suite
    periods = suite.periods if suite.per_period else 1
    training = found.costs[0] / periods, found.reductions[0]
    return Measured(found.id, found.source, *training, cost and cost / periods, saved)


@lru_cache(maxsize=4)
def _test_bed(plan: Plan) -> tuple[Demand, float]:
    """The test paths, and their cost under the best base-stock level of the training paths."""
    (instance,) = plan.instances()
    demand = Demand(instance.paths("test", plan.seed))
    with Simulator(base_stock(), plan.settings().system(instance)) as baseline:
        level, _ = best_base_stock(baseline, training_demand(instance, plan.seed))
        return demand, float(baseline.outcome(demand, [level]).costs.mean())
