"""Everything that the search computes about a policy. It never sees test paths."""

import statistics
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from aips_bench.errors import AipsError, PolicyError, SimulationError
from aips_bench.fingerprint import digest
from aips_bench.policy.graph import TRUE
from aips_bench.policy.inputs import POSITIONAL, STOCK_BY_AGE, InputShape
from aips_bench.policy.loading import Policy, parse_policy
from aips_bench.policy.specialise import specialise
from aips_bench.policy.structure import LEAD_TIMES, structure_key
from aips_bench.scoring.fitting import Fitting
from aips_bench.scoring.intervals import reduction
from aips_bench.scoring.settings import Problem
from aips_bench.search.extraction import autofix, extract_code
from aips_bench.search.plan import Plan
from aips_bench.search.records import Candidate, Reply, Verdict
from aips_bench.search.rewriting import with_values
from aips_bench.search.selection import spread
from aips_bench.search.slow_tuning import EVALUATIONS, PERIODS, tune_slowly
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.simulator import Simulator, Simulators
from aips_bench.simulation.system import System
from aips_bench.tuning.baseline import baseline_policy
from aips_bench.tuning.compiled_steps import load_steps
from aips_bench.tuning.tuners import tune

SHELF_LIVES = (3, 4, 5)
"""Those of the bundled suites."""
FEW = 4
"""The instances of a first trial. A search on under twice as many has no such trial."""
_SCREENED_PERIODS = 32_000
"""A search that has trials tunes on no more of an instance's training paths than this takes."""
_VALIDATION_FACTOR = 4
"""Validation paths for each training path, up to the number of test paths."""
_BEHAVIOUR_PATHS = 8
_TRACED_PERIODS = 10_000
_NEUTRAL = (None, "0", "1", 'float("inf")')
"""No line at all, then what switches off a term, a factor and a limit. None has a scale, so the
class still travels, which it would not with a tuned quantity of stock fixed in it."""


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
    period_costs: dict[str, float] = field(default_factory=dict)
    """Each component that the system counts, by its label."""


@lru_cache(maxsize=256)
def training_demand(instance: Problem, seed: int) -> Demand:
    return instance.draw("train", seed)


def has_trials(plan: Plan) -> bool:
    return plan.screen and len(plan.instances()) >= 2 * FEW


def _first_paths(demand: Demand, periods: int) -> Demand:
    return demand.take(slice(max(1, periods // demand.paths.shape[1])))


class Training:
    """It lives in a worker process, and its public methods are what the loop can ask of one."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.instances = plan, plan.instances()
        self._fittings: dict[int, Fitting] = {}
        self._validation_baselines: dict[int, float] = {}

    def read(self, reply: Reply) -> Verdict:
        """A `valid` verdict from here has passed the static checks, and has no candidate yet."""
        source: str | None = None
        fixes: tuple[str, ...] = ()
        names = [each.name for each in self.plan.inputs]
        try:
            source = extract_code(reply)
            if self.plan.mend:
                source, fixes = autofix(source, names[len(POSITIONAL) :])
            policy = parse_policy(source)
            policy.require_few_parameters()
            for shape in self.plan.shapes:
                policy.require_inputs(shape, f"Take only {', '.join(names)}")
            return Verdict("valid", source, self._structure(policy), fixes, self._slowness(policy))
        except AipsError as error:
            return Verdict("invalid", source, None, fixes, str(error))

    def fit(
        self,
        name: str,
        source: str,
        tuner: str,
        positions: tuple[int, ...] | None = None,
        trial: Candidate | None = None,
    ) -> Candidate:
        """On the instances at these `positions`, or on all. Those of a `trial` keep its values."""
        policy, costs, engines = parse_policy(source, "policy"), [], set()
        tuned: list[tuple[float, ...]] = []
        known = dict(zip(trial.positions or (), trial.values, strict=True)) if trial else {}
        for position, fitting, simulator in self._simulators(policy, positions):
            values, cost = known.get(position), None
            if values is None:
                values, cost = self._tune(fitting, simulator, tuner)
            if cost is None:
                cost = float(simulator.outcome(fitting.train, values).costs.mean())
            if not tuned:  # Early, since the other instances would be wasted.
                source = with_values(policy, values)
                self.require_portable(parse_policy(source))
            tuned.append(values)
            costs.append(cost)
            engines.add(simulator.engine)
        score, reductions = self._training_scores(costs, positions)
        engine = "reference" if "reference" in engines else "compiled"
        figures = tuple(tuned), tuple(costs), reductions
        found = Candidate(name, source, self._structure(policy), score, engine, *figures)
        return self._observed(replace(found, positions=positions), policy)

    def _tune(
        self, fitting: Fitting, simulator: Simulator, tuner: str
    ) -> tuple[tuple[float, ...], float | None]:
        """As `evaluate` would, and with the cost, unless it uses only part of the paths."""
        if tuner == "default" and simulator.engine == "reference":
            return tune_slowly(fitting, simulator, _first_paths(fitting.train, PERIODS)), None
        if tuner == "default" and has_trials(self.plan):
            part, bits = _first_paths(fitting.train, _SCREENED_PERIODS), fitting.problem.tuner_bits
            method = tuner, self.plan.bounds == "fitted", bits(self.plan.seed)
            return tune(
                simulator, part, fitting.scale, fitting.baseline.values, *method
            ).values, None
        found = fitting.tune(simulator, tuner)
        return found.values, found.cost

    def _observed(self, candidate: Candidate, policy: Policy) -> Candidate:
        """With what selection needs besides the training score."""
        plan, costs, behaviour = self.plan, {}, []
        watched = (
            spread(len(self.instances), FEW) if plan.diverse and not candidate.positions else ()
        )
        runs = zip(self._simulators(policy, candidate.positions), candidate.values, strict=True)
        for (position, fitting, simulator), values in runs:
            if plan.validate:
                demand = self._validation_demand(position)
                costs[position] = float(simulator.outcome(demand, values).costs.mean())
            if position in watched:
                paths = fitting.train.take(slice(_BEHAVIOUR_PATHS))
                behaviour += simulator.outcome(paths, values).costs.tolist()
        score, each = self._scores(costs, self._validation_baselines) if costs else (None, ())
        return replace(candidate, validation=score, validations=each, behaviour=tuple(behaviour))

    def _validation_demand(self, position: int) -> Demand:
        """Drawn each time, which is quick. Keeping a whole suite's would take a gigabyte."""
        problem, baseline = self.instances[position], self._fitting(position).baseline
        train, test = problem.suite.train_paths, problem.suite.test_paths
        count = max(train, min(_VALIDATION_FACTOR * train, test))
        demand = problem.draw("validation", self.plan.seed, count)
        if position not in self._validation_baselines:
            costs = baseline.simulator.outcome(demand, baseline.values).costs
            self._validation_baselines[position] = float(costs.mean())
        return demand

    def _slowness(self, policy: Policy) -> str | None:
        obstacles = (specialise(policy, shape).obstacle for shape in self.plan.shapes)
        if self.plan.tuner != "default" or not (obstacle := next(filter(None, obstacles), None)):
            return None
        return f"It cannot be compiled ({obstacle}), so it gets only {EVALUATIONS} evaluations."

    def prune(self, candidate: Candidate) -> tuple[Candidate, tuple[str, ...]]:
        """Drop each parameter that a neutral constant can replace at no cost on any instance."""
        pruned: list[str] = []
        for index in reversed(range(len(candidate.values[0]))):
            policy = parse_policy(candidate.source)
            rest = [values[:index] + values[index + 1 :] for values in candidate.values]
            for constant in _NEUTRAL:
                try:
                    smaller = parse_policy(
                        with_values(policy, candidate.values[0], {index: constant})
                    )
                    if found := self.no_worse(candidate, smaller, rest):
                        self.require_portable(smaller)
                        candidate = found
                        pruned.insert(0, policy.parameters[index].name)
                        break
                except AipsError:
                    continue
        if pruned:
            candidate = self._observed(candidate, parse_policy(candidate.source))
        return candidate, tuple(pruned)

    def describe(self, candidate: Candidate) -> CostStatistics:
        """On the first instance."""
        fitting, values = self._fitting(0), candidate.values[0]
        demand, periods = fitting.train, fitting.problem.suite.periods
        with Simulator(parse_policy(candidate.source), fitting.system) as simulator:
            outcome = simulator.outcome(demand, values)
            # Only the slow engine gives single periods, so long suites get a part of their paths.
            count = min(len(demand.paths), max(1, _TRACED_PERIODS // periods))
            traced = (demand.take([row]) for row in range(count))
            costs = [p.cost for path in traced for p in simulator.trace(path, values)[-periods:]]
        return CostStatistics(
            float(outcome.costs.mean()) / periods,
            float(np.std(costs)),
            outcome.mean_costs["holding"] / periods,
            outcome.mean_costs["penalty"] / periods,
            float(outcome.costs.mean()),
            float(outcome.costs.std()),
            float(outcome.costs.min()),
            float(outcome.costs.max()),
            {c.label: outcome.mean_costs[c.name] / periods for c in fitting.system.components},
        )

    def no_worse(
        self, candidate: Candidate, policy: Policy, values: Sequence[tuple[float, ...]]
    ) -> Candidate | None:
        """The candidate with this policy and these values, unless some instance then costs more."""
        costs = []
        runs = zip(self._simulators(policy), values, candidate.costs, strict=True)
        for (_, fitting, simulator), vector, limit in runs:
            costs.append(
                float(simulator.mean_costs(fitting.train, np.array([vector], dtype=float))[0])
            )
            if costs[-1] > limit or simulator.engine not in ("compiled", candidate.engine):
                return None
        score, reductions = self._training_scores(costs)
        return replace(
            candidate,
            source=policy.source,
            structure=self._structure(policy),
            score=score,
            values=tuple(values),
            costs=tuple(costs),
            reductions=reductions,
        )

    def require_portable(self, policy: Policy) -> None:
        """A class that indexes past the end of a short pipeline could never be submitted."""
        fitting = self._fitting(0)
        demand = fitting.train.take(slice(2))
        with Simulators("reference") as simulators:
            for system, rule in self._other_systems(policy) if self.plan.portable else ():
                graph = specialise(policy, system.inputs).graph
                if graph is None or graph.failed is TRUE:
                    try:
                        simulators(policy, system).outcome(demand, policy.initial_values)
                    except (SimulationError, PolicyError) as error:
                        raise SimulationError(f"{error} ({rule})") from None

    def _other_systems(self, policy: Policy) -> Iterator[tuple[System, str]]:
        """The first instance's at other lengths, each with the words for a failure there."""
        own, least = self._fitting(0).system, shortest_pipeline(self.plan)
        rule = "when len({}) is {}; the policy has to work for every length from {} up".format
        for lead_time in sorted({least, *LEAD_TIMES}):
            yield replace(own, lead_time=lead_time), rule("pipeline_orders", lead_time, least)
        for life in SHELF_LIVES if STOCK_BY_AGE in policy.inputs else ():
            words = rule(STOCK_BY_AGE.name, life - 1, SHELF_LIVES[0] - 1)
            yield replace(own, shelf_life=life), words
            yield replace(own, shelf_life=life, lead_time=least), f"with no open orders, {words}"

    def _structure(self, policy: Policy) -> str:
        """Without tuning, other numbers in the same structure are another proposal."""
        # Journals hold the keys of two-argument policies, which therefore get no further shapes.
        further = self._longest_shapes if len(policy.inputs) > len(POSITIONAL) else ()
        key = structure_key(policy, *further)
        return digest(key, sorted(policy.initial_values)) if self.plan.tuner == "none" else key

    @cached_property
    def _longest_shapes(self) -> list[InputShape]:
        """For each season, that with the most to read."""
        shapes = sorted(self.plan.shapes, key=lambda shape: len(shape.entries))
        return list({shape.season: shape for shape in shapes}.values())

    def _fitting(self, position: int) -> Fitting:
        if position not in self._fittings:
            # Base-stock always compiles, so its simulators start no process that needs closing.
            problem = self.instances[position]
            self._fittings[position] = Fitting(problem, self.plan.settings(), Simulator)
        return self._fittings[position]

    def _simulators(
        self, policy: Policy, positions: Sequence[int] | None = None
    ) -> Iterator[tuple[int, Fitting, Simulator]]:
        with Simulators() as simulators:
            for position in positions or range(len(self.instances)):
                fitting = self._fitting(position)
                yield position, fitting, simulators(policy, fitting.system)

    def _training_scores(
        self, costs: Sequence[float], positions: Sequence[int] | None = None
    ) -> tuple[float, tuple[float | None, ...]]:
        by_position = dict(zip(positions or range(len(costs)), costs, strict=True))
        return self._scores(by_position, {n: self._fitting(n).baseline_cost for n in by_position})

    def _scores(
        self, costs: Mapping[int, float], baselines: Mapping[int, float]
    ) -> tuple[float, tuple[float | None, ...]]:
        """The mean reduction, and each instance's.

        A user pays for all items together, so there it is the total's, as in a backtest.
        """
        each = tuple(reduction(cost, baselines[n]) for n, cost in costs.items())
        if self.plan.demand is None:
            return statistics.fmean([x for x in each if x is not None] or [0.0]), each
        total, baseline = (
            sum(table[n] / self.instances[n].suite.periods for n in costs)
            for table in (costs, baselines)
        )
        return reduction(total, baseline) or 0.0, each


def shortest_pipeline(plan: Plan) -> int:
    """That a portable policy has to handle. The suite that has options also has lead time 0."""
    return 0 if plan.system_options else 1


_training = lru_cache(maxsize=64)(Training)


def call_training(plan: Plan, method: Callable[..., Any], *arguments: object) -> Any:
    """In a worker, which keeps each plan's paths and baselines from one task to the next."""
    return method(_training(plan), *arguments)


def warm_up(*plans: Plan) -> None:
    """In a new worker: load what is slow to load, so that no proposal's time limit pays for it."""
    import scipy.optimize  # noqa: F401

    load_steps()
    systems = (instance.system for plan in plans for instance in _training(plan).instances)
    for system in {frozenset(each.options): each for each in systems}.values():
        Simulator(baseline_policy(system), system)  # Each set of options has a kernel of its own.
