"""Tune and score policies on a suite."""

import contextlib
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from aips_bench.errors import InputError, require_whole
from aips_bench.optimum.references import Reference, check_computable, load_policy_or_reference
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.inputs import InputShape
from aips_bench.policy.loading import Policy, PolicyLike
from aips_bench.policy.specialise import specialise
from aips_bench.registry import suite_names
from aips_bench.registry.selection import instances
from aips_bench.registry.suites import Instance, SuiteLike, load_suite
from aips_bench.scoring.comparison import Comparison
from aips_bench.scoring.result_cache import ResultCache, software_digest
from aips_bench.scoring.results import AgentEvaluation, Evaluation
from aips_bench.scoring.settings import PATH_SETTINGS, Problem, Settings
from aips_bench.scoring.trial import Scored, Task, Trial, score_instance, scorer
from aips_bench.simulation.confinement import confinement_notes
from aips_bench.simulation.simulator import Simulators

MAX_JOBS = 1024

Progress = Callable[[int, int], object]
_Result = TypeVar("_Result")


def evaluate(
    policy: PolicyLike,
    suite: SuiteLike | None = None,
    instance: str | Iterable[str] = (),
    **options: Any,
) -> Evaluation:
    """Tune one policy on each instance's training paths, and score it on the test paths.

    `policy` may also name a built-in reference, like `myopic`. The options are those of `compare`.

    >>> evaluate("base-stock", instance="Poisson_L2_CR2").summary.test_reduction
    0.0
    """
    return compare([policy], suite, instance, **options).evaluations[0]


def compare(
    policies: Iterable[PolicyLike | AgentEvaluation],
    suite: SuiteLike | None = None,
    instance: str | Iterable[str] = (),
    *,
    sample: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
    progress: Progress | None = None,
    **settings: Any,
) -> Comparison:
    """Evaluate several policies on the same paths.

    `suite` is a bundled name or the path of a suite file.
    `settings` are the fields of `Settings`. `jobs`, `scheduler` and `cache` change no number.
    `progress` is called with the number of instances done and their total.
    A result of `evaluate_agent` may stand for a policy. It then gives the instances and the paths.
    """
    given = list(policies)
    agents = [each for each in given if isinstance(each, AgentEvaluation)]
    rules = [each for each in given if not isinstance(each, AgentEvaluation)]
    running = (jobs, scheduler, cache, progress)
    if not agents:
        loaded, chosen = checked_arguments(rules, jobs, settings)
        members = instances(suite, instance, sample=sample, seed=chosen.seed)
        return _compare_policies(loaded, members, chosen, *running)

    settings = vars(agents[0].settings) | settings
    loaded, chosen = (
        checked_arguments(rules, jobs, settings) if rules else ((), Settings(**settings))
    )
    members = agents[0].instances
    if suite is not None or instance or sample is not None:
        members = instances(suite or members[0].suite, instance, sample=sample, seed=chosen.seed)
    for agent in agents:
        _require_same_paths(agent, members, chosen)
    tuned = _compare_policies(loaded, members, chosen, *running) if rules else Comparison((), ())
    others = zip(loaded, tuned.evaluations, strict=True)
    scored = [(None, x) if isinstance(x, AgentEvaluation) else next(others) for x in given]
    return replace(_pair_up(scored, chosen), notes=tuned.notes)


def _require_same_paths(
    agent: AgentEvaluation, members: tuple[Instance, ...], settings: Settings
) -> None:
    other = [key for key in PATH_SETTINGS if vars(agent.settings)[key] != vars(settings)[key]]
    if other or agent.instances != members:
        raise InputError(
            f"{agent.policy} was scored with a different choice of {(*other, 'instances')[0]}, so "
            "its paths cannot be paired. Give every method the same."
        )


def _pair_up(scored: Sequence[tuple[Policy | None, Evaluation]], settings: Settings) -> Comparison:
    """A policy's costs by path come from running it again, and an agent has kept its own."""
    errors = []
    with Simulators(settings.engine) as simulators:
        for at, member in enumerate(scored[0][1].instances):
            trial, costs = Trial(member, settings, simulators), list[Any]()
            for policy, each in scored:
                result = each.results[at]
                if isinstance(each, AgentEvaluation):
                    costs.append(each.path_costs[at])
                elif policy and result.error is None:
                    costs.append(trial.path_costs(trial.any_simulator(policy), result.params or {}))
                else:
                    costs.append(None)
            errors.append(trial.pair_errors(costs))
    names = _numbered(each.policy for _, each in scored)
    evaluations = [replace(x, policy=name) for name, (_, x) in zip(names, scored, strict=True)]
    return Comparison.of(evaluations, errors)


def _compare_policies(
    loaded: tuple[Policy, ...],
    members: tuple[Instance, ...],
    chosen: Settings,
    jobs: int | None,
    scheduler: str | None,
    cache: bool,
    progress: Progress | None,
) -> Comparison:
    scored_on = members[0].suite
    scored_on.path_count("train", chosen.train_paths)  # These refuse too many, before any work.
    scored_on.path_count("test", chosen.test_paths)
    for reference in (policy for policy in loaded if isinstance(policy, Reference)):
        check_computable(reference, members, chosen.tuner)
    notes = [policy_notes(policy, members, chosen) for policy in loaded]
    store = ResultCache(loaded, chosen, scored_on) if cache else None
    found = [
        store.look_up(position, member) if store else Task(position, member, (None,) * len(loaded))
        for position, member in enumerate(members)
    ]
    scored = [item for item in found if isinstance(item, Scored)]
    if tasks := [item for item in found if isinstance(item, Task)]:
        setup = partial(scorer, partial(score_instance, loaded), chosen)
        if scheduler is None:
            work = run_locally(setup, tasks, jobs)
        else:
            from aips_bench.parallel.cluster import run_on_cluster  # asyncio is slow to import.

            work = run_on_cluster(setup, tasks, scheduler, software_digest)
        collect(work, scored, len(members), progress, store.store if store else None)
    scored.sort(key=lambda item: item.position)

    evaluations = tuple(
        Evaluation(
            policy=name,
            source_sha256=policy.sha256,
            settings=chosen,
            instances=members,
            results=tuple(item.results[index] for item in scored),
            notes=notes[index],
            is_reference=isinstance(policy, Reference),
        )
        for index, (name, policy) in enumerate(zip(distinct_names(loaded), loaded, strict=True))
    )
    trouble = (store.trouble,) if store and store.trouble else ()
    return Comparison.of(evaluations, [x.pair_errors for x in scored], scored_on.notes + trouble)


def checked_arguments(
    policies: Iterable[PolicyLike], jobs: int | None, settings: dict[str, Any]
) -> tuple[tuple[Policy, ...], Settings]:
    loaded, chosen = tuple(map(load_policy_or_reference, policies)), Settings(**settings)
    if not loaded:
        raise InputError("Give at least one policy.")
    if jobs is not None:
        require_whole("jobs", jobs, 1, MAX_JOBS)
    return loaded, chosen


def collect(
    work: Generator[_Result, None, None],
    done: list[_Result],
    total: int,
    progress: Progress | None,
    store: Callable[[_Result], None] | None = None,
) -> None:
    """Add each result to `done` as it arrives."""
    report = progress or (lambda done, total: None)
    report(len(done), total)
    with contextlib.closing(work):
        for result in work:
            if store:
                store(result)
            done.append(result)
            report(len(done), total)


def policy_notes(policy: Policy, members: Sequence[Problem], settings: Settings) -> tuple[str, ...]:
    """Also refuses, before any work, a policy that turns out to keep state."""
    if isinstance(policy, Reference):
        return ()
    notes = list(policy.warnings)
    shapes = dict.fromkeys(settings.system(member).inputs for member in members)
    require_offered(policy, shapes)
    for inputs in shapes:
        if obstacle := specialise(policy, inputs).obstacle:
            notes.append(f"It runs on the slow reference engine ({obstacle}).")
            fits = (settings.tuner, settings.bounds) == ("default", "fitted")
            if fits and specialise(policy, inputs, sketch=True).graph is None:
                notes.append('Only parameters marked "unit": "items" get fitted ranges.')
    if settings.engine == "reference" or any(specialise(policy, each).obstacle for each in shapes):
        notes += confinement_notes()
    return tuple(dict.fromkeys(notes))


def require_offered(policy: Policy, shapes: Iterable[InputShape]) -> None:
    """Refuse a policy that asks for an input which one of these lacks."""
    for shape in shapes:
        if not set(policy.inputs) <= set(shape.offered):
            advice = "No bundled suite offers all its inputs, so write a suite file that does"
            if offering := ", ".join(suites_for(policy)):
                advice = f"The bundled suites that offer it are: {offering}"
            policy.require_inputs(shape, advice)


def suites_for(policy: Policy) -> list[str]:
    """The bundled suites that offer every input that the policy asks for."""
    offered = {name: load_suite(name).instances[0].system.inputs.offered for name in suite_names()}
    return [name for name in offered if set(policy.inputs) <= set(offered[name])]


def distinct_names(policies: Sequence[Policy]) -> list[str]:
    uses = Counter(policy.name for policy in policies)
    return _numbered(each.name if uses[each.name] == 1 else each.origin for each in policies)


def _numbered(wanted: Iterable[str]) -> list[str]:
    names: list[str] = []
    for name in wanted:
        while name in names:
            name = f"{name} ({len(names) + 1})"
        names.append(name)
    return names
