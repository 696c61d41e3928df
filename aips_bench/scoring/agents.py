"""Score a method that is not a formula, such as a neural network, on a suite's test paths."""

import inspect
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from aips_bench.errors import InputError, require_whole
from aips_bench.optimum.stored import paired_gap
from aips_bench.policy.inputs import SEASON_LENGTH
from aips_bench.registry.limits import MAX_PATHS
from aips_bench.registry.selection import instances
from aips_bench.registry.suites import Instance, SuiteLike
from aips_bench.scoring.evaluation import Progress
from aips_bench.scoring.results import AgentEvaluation, InstanceResult
from aips_bench.scoring.settings import PATH_SETTINGS, Settings
from aips_bench.scoring.trial import Trial
from aips_bench.simulation.batch import Batch
from aips_bench.simulation.demand import Demand
from aips_bench.simulation.layout import Floats
from aips_bench.simulation.simulator import Outcome, Simulators

Agent = Callable[..., Any]
ENGINE = "agent"


class TrainingInstance:
    """An instance as a method may know it: its system, its law of demand, and no test paths."""

    def __init__(self, instance: Instance, settings: Settings) -> None:
        self.name, self.demand = instance.name, instance.demand
        self.system = system = settings.system(instance)
        self.lead_time, self.holding_cost = system.lead_time, system.holding_cost
        self.penalty = system.penalty
        self.__instance, self.__settings = instance, settings

    def __repr__(self) -> str:
        return f"TrainingInstance({self.name!r})"

    def draw(
        self, purpose: str = "train", seed: int | None = None, count: int | None = None
    ) -> Demand:
        """The `paths`, together with the part of them that takes the newest units."""
        if purpose not in ("train", "fresh"):
            raise InputError(
                f"An agent cannot have the {purpose!r} paths. Ask for 'train', on which policies "
                "are tuned, or for 'fresh' with any seed and count."
            )
        settings = self.__settings
        seed = settings.seed if seed is None else seed
        if count is None:
            count = self.__instance.suite.path_count("train", settings.train_paths)
        require_whole("seed", seed, 0)
        require_whole("count", count, 1, MAX_PATHS)
        return self.__instance.draw(purpose, seed, count)

    def paths(
        self, purpose: str = "train", seed: int | None = None, count: int | None = None
    ) -> Floats:
        """Demand paths, one a row. By default, those on which policies are tuned."""
        return self.draw(purpose, seed, count).paths


def evaluate_agent(
    make_agent: Callable[[TrainingInstance], Agent],
    suite: SuiteLike | None = None,
    instance: str | Iterable[str] = (),
    *,
    name: str | None = None,
    sample: int | None = None,
    gap: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> AgentEvaluation:
    """`make_agent(instance)` may train, and returns the agent for that instance.

    The agent is called once a period, with the inputs that it names as arrays with a row for each
    test path, and returns an order for each. With `gap`, the paths that measure the optimality gap
    follow as further rows. `settings` are those of `evaluate` that do not concern tuning.
    Raises SimulationError if an order is invalid.

    >>> def make_agent(instance):
    ...     return lambda on_hand_inventory: np.full(len(on_hand_inventory), 95)
    >>> evaluate_agent(make_agent, "core", "Poisson_L2_CR2").summary.test_reduction > 0
    True
    """
    if unknown := [key for key in settings if key not in PATH_SETTINGS]:
        raise InputError(f"An agent takes no {unknown[0]}, only: {', '.join(PATH_SETTINGS)}.")
    if not callable(make_agent):
        raise InputError("make_agent must be a function that takes an instance.")
    chosen = Settings(**settings)
    members = instances(suite, instance, sample=sample, seed=chosen.seed)
    scored: list[tuple[InstanceResult, Floats]] = []
    with Simulators() as simulators:
        for member in members:
            trial = Trial(member, chosen, simulators)
            scored.append(_score(make_agent(TrainingInstance(member, chosen)), trial, gap))
            if progress:
                progress(len(scored), len(members))
    results, costs = zip(*scored, strict=True)
    name = name or getattr(make_agent, "__name__", ENGINE)
    return AgentEvaluation(str(name), None, chosen, members, results, path_costs=costs)


def _score(agent: Agent, trial: Trial, gap: bool) -> tuple[InstanceResult, Floats]:
    """All paths go through in one pass, so that an agent may remember earlier periods."""
    system, tested, optimum = trial.system, len(trial.test.paths), trial.optimum if gap else None
    demands = [trial.test, trial.gap_demand] if optimum else [trial.test]
    streams = zip(*(demand.streams(system.fifo_share) for demand in demands), strict=True)
    batch = Batch(trial.instance.name, system, [np.concatenate(parts) for parts in streams])
    wanted = _wanted_inputs(agent, trial)
    while not batch.is_done:
        offered = {**batch.inputs(), SEASON_LENGTH.name: int(system.season)}
        try:
            orders = agent(**{name: offered[name] for name in wanted})
        except Exception as error:
            error.add_note(f"The agent raised this on {batch.place}.")
            raise
        batch.step(orders)
    totals, fields = batch.totals, {}
    if optimum:
        fields = paired_gap(trial.instance.suite.reported(system.cost(totals[:, tested:])), optimum)
    outcome = Outcome(system, trial.test, totals[:, :tested])
    return trial.result(ENGINE, outcome, **fields), outcome.costs


def _wanted_inputs(agent: Agent, trial: Trial) -> Sequence[str]:
    """Those that it names. With `**inputs`, also all the others that the suite has."""
    name, shape = trial.instance.name, trial.system.inputs
    if not callable(agent):
        raise InputError(
            f"{name}: make_agent returned {agent!r:.60}. Return the agent, a callable."
        )
    offered = [each.name for each in shape.offered]
    has_seasons = "season" in dict(trial.instance.options)
    everything = offered if has_seasons else [each.name for each in shape.varying]
    try:
        signature = inspect.signature(agent)
    except ValueError:  # Compiled code may have none.
        return everything
    takes_all = any(each.kind is each.VAR_KEYWORD for each in signature.parameters.values())
    wanted = [x for x in offered if x in signature.parameters or (takes_all and x in everything)]
    try:
        signature.bind(**dict.fromkeys(wanted))
    except TypeError as error:
        raise InputError(
            f"{name}: the agent cannot be called ({error}). Name its arguments after the inputs "
            f"that this instance offers: {', '.join(offered)}."
        ) from None
    return wanted
