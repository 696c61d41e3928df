"""What a study asks of a child process."""

from functools import lru_cache

from aips_bench.policy.loading import parse_policy
from aips_bench.registry.selection import instances
from aips_bench.scoring.intervals import reduction
from aips_bench.scoring.trial import Trial
from aips_bench.search.plan import Plan
from aips_bench.search.records import Candidate
from aips_bench.simulation.simulator import Simulator
from aips_bench.study.outcome import Measured


def measure(plan: Plan, candidate: Candidate) -> Measured:
    """The one use of test paths, after the search is over."""
    trial = _trial(plan)
    with Simulator(parse_policy(candidate.source), trial.system) as simulator:
        cost = trial.test_cost(simulator, candidate.values[0])
    if cost is None:
        return untested(plan, candidate)
    return _measured(plan, candidate, cost, reduction(cost, float(trial.baseline_costs.mean())))


def untested(plan: Plan, candidate: Candidate) -> Measured:
    return _measured(plan, candidate, None, None)


def _measured(plan: Plan, found: Candidate, cost: float | None, saved: float | None) -> Measured:
    reported = plan.instances()[0].suite.reported
    training = reported(found.costs[0]), found.reductions[0]
    return Measured(found.id, found.source, *training, cost and reported(cost), saved)


@lru_cache(maxsize=4)
def _trial(plan: Plan) -> Trial:
    (instance,) = instances(plan.suite, plan.instance)
    return Trial(instance, plan.settings(), Simulator)
