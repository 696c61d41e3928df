"""Everything that the search computes about a policy. It sees training paths only."""

import statistics
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from aips_bench.errors import AipsError, PolicyError, SimulationError
from aips_bench.fingerprint import digest
from aips_bench.policy.graph import TRUE
from aips_bench.policy.loading import Policy, parse_policy
from aips_bench.policy.specialise import specialise
from aips_bench.policy.structure import structure_key
from aips_bench.registry.suites import Instance
from aips_bench.scoring.intervals import reduction
from aips_bench.search.autofix import mend
from aips_bench.search.extraction import extract_code
from aips_bench.search.plan import Plan
from aips_bench.search.records import Candidate, Reply, Verdict
from aips_bench.search.rewriting import with_values
from aips_bench.simulation.sandbox import Sandbox
from aips_bench.simulation.simulator import Demand, Simulator
from aips_bench.tuning.baseline import base_stock, best_base_stock
from aips_bench.tuning.bounds import Scale
from aips_bench.tuning.tuners import tune

SUITE_LEAD_TIMES = (1, 2, 3, 4, 6, 8, 10)
_TRACED_PERIODS = 10_000


@dataclass(frozen=True)
class CostStatistics:
    """Of one policy on the training paths of one instance."""

    period_mean: float
    period_deviation: float
    period_holding: float
    period_lost_sales: float
    path_mean: float
    path_deviation: float
    path_least: float
    path_most: float


@lru_cache(maxsize=256)
def training_demand(instance: Instance, seed: int) -> Demand:
    return Demand(instance.paths("train", seed))


class Training:
    """It lives in a worker process, and its public methods are what the loop can ask of one."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.instances, self._settings = plan, plan.instances(), plan.settings()
        self._baselines: dict[Instance, tuple[int, float]] = {}

    def read(self, reply: Reply) -> Verdict:
        """A `valid` verdict from here has passed the static checks, and has no candidate yet."""
        source: str | None = None
        mends: tuple[str, ...] = ()
        try:
            source = extract_code(reply)
            if self.plan.mend:
                source, mends = mend(source)
            return Verdict("valid", source, self._structure(parse_policy(source)), mends)
        except AipsError as error:
            return Verdict("invalid", source, None, mends, str(error))

    def fit(self, name: str, source: str, tuner: str) -> Candidate:
        """Tune as `evaluate` would, on the same random streams."""
        policy, seed = parse_policy(source, "policy"), self.plan.seed
        results, reductions, engines = [], [], set()
        for instance, simulator, demand in self._simulators(policy):
            level, baseline_cost = self._baseline(instance)
            scale = Scale.of(demand.paths, level, instance.lead_time)
            bits = instance.tuner_bits(seed)
            results.append(
                tune(simulator, demand, scale, tuner, self.plan.bounds == "fitted", bits)
            )
            reductions.append(reduction(results[-1].cost, baseline_cost))
            engines.add(simulator.engine)
        tuned_source = with_values(policy, results[0].values)
        self.require_portable(parse_policy(tuned_source))
        return Candidate(
            name,
            tuned_source,
            self._structure(policy),
            self._score([result.cost for result in results], reductions),
            "reference" if "reference" in engines else "compiled",
            tuple(result.values for result in results),
            tuple(result.cost for result in results),
            tuple(reductions),
        )

    def prune(self, candidate: Candidate) -> tuple[Candidate, tuple[str, ...]]:
        from aips_bench.search.pruning import prune

        return prune(candidate, self)

    def describe(self, candidate: Candidate) -> CostStatistics:
        """On the first instance."""
        instance, values = self.instances[0], candidate.values[0]
        system, demand = self._settings.system(instance), training_demand(instance, self.plan.seed)
        periods = instance.suite.periods
        with Simulator(parse_policy(candidate.source), system) as simulator:
            outcome = simulator.outcome(demand, values)
            # Only the slow engine gives single periods, so long suites get a part of their paths.
            traced = demand.paths[: max(1, _TRACED_PERIODS // periods)]
            costs = [p.cost for path in traced for p in simulator.trace(path, values)[-periods:]]
        return CostStatistics(
            float(outcome.costs.mean()) / periods,
            float(np.std(costs)),
            system.holding_cost * float(outcome.held.mean()) / periods,
            system.penalty * float(outcome.lost.mean()) / periods,
            *(float(summary(outcome.costs)) for summary in (np.mean, np.std, np.min, np.max)),
        )

    def no_worse(
        self, candidate: Candidate, policy: Policy, values: Sequence[tuple[float, ...]]
    ) -> Candidate | None:
        """The candidate with this policy and these values, unless some instance then costs more."""
        costs, reductions = [], []
        runs = zip(self._simulators(policy), values, candidate.costs, strict=True)
        for (instance, simulator, demand), vector, limit in runs:
            costs.append(float(simulator.mean_costs(demand, np.array([vector], dtype=float))[0]))
            if costs[-1] > limit or simulator.engine not in ("compiled", candidate.engine):
                return None
            reductions.append(reduction(costs[-1], self._baseline(instance)[1]))
        return replace(
            candidate,
            source=policy.source,
            structure=self._structure(policy),
            score=self._score(costs, reductions),
            values=tuple(values),
            costs=tuple(costs),
            reductions=tuple(reductions),
        )

    def require_portable(self, policy: Policy) -> None:
        """A class that indexes past the end of a short pipeline could never be submitted."""
        instance = self.instances[0]
        demand = Demand(training_demand(instance, self.plan.seed).paths[:2])
        with closing(Sandbox(policy)) as sandbox:
            for lead_time in SUITE_LEAD_TIMES if self.plan.portable else ():
                graph = specialise(policy, lead_time).graph
                if graph is None or graph.failed is TRUE:
                    system = replace(self._settings.system(instance), lead_time=lead_time)
                    try:
                        simulator = Simulator(policy, system, "reference", sandbox)
                        simulator.outcome(demand, policy.initial_values)
                    except (SimulationError, PolicyError) as error:
                        raise SimulationError(
                            f"{error} (when len(pipeline_orders) is {lead_time}; the policy has "
                            "to work for every length from 1 up)"
                        ) from None

    def _structure(self, policy: Policy) -> str:
        """Without tuning, other numbers in the same structure are another proposal."""
        key = structure_key(policy)
        return digest(key, sorted(policy.initial_values)) if self.plan.tuner == "none" else key

    def _simulators(self, policy: Policy) -> Iterator[tuple[Instance, Simulator, Demand]]:
        with closing(Sandbox(policy)) as sandbox:
            for instance in self.instances:
                simulator = Simulator(policy, self._settings.system(instance), sandbox=sandbox)
                yield instance, simulator, training_demand(instance, self.plan.seed)

    def _baseline(self, instance: Instance) -> tuple[int, float]:
        if instance not in self._baselines:
            with Simulator(base_stock(), self._settings.system(instance)) as simulator:
                demand = training_demand(instance, self.plan.seed)
                self._baselines[instance] = best_base_stock(simulator, demand)
        return self._baselines[instance]

    def _score(self, costs: Sequence[float], reductions: Sequence[float | None]) -> float:
        """A user pays for all items together, so there it is the total's, as in a backtest."""
        if self.plan.demand is None:
            return statistics.fmean([each for each in reductions if each is not None] or [0.0])
        total = sum(cost / i.suite.periods for i, cost in zip(self.instances, costs, strict=True))
        baseline = sum(self._baseline(i)[1] / i.suite.periods for i in self.instances)
        return reduction(total, baseline) or 0.0
