"""Tune and score policies on a suite."""

import contextlib
import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from aips_bench.errors import InputError, require_whole
from aips_bench.optimum.references import Reference, check_computable, load_policy_or_reference
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.loading import Policy, PolicyLike
from aips_bench.policy.specialise import specialise
from aips_bench.registry.selection import instances
from aips_bench.scoring.comparison import Comparison, Pair
from aips_bench.scoring.result_cache import ResultCache, software_digest
from aips_bench.scoring.results import Evaluation
from aips_bench.scoring.scorer import Scored, Scorer, Task, pairs_of
from aips_bench.scoring.settings import Problem, Settings

MAX_JOBS = 1024


def evaluate(
    policy: PolicyLike, suite: str | None = None, instance: str | Iterable[str] = (), **options: Any
) -> Evaluation:
    """Tune one policy on each instance's training paths, and score it on the test paths.

    `policy` may also name a built-in reference, like `myopic`. The options are those of `compare`.

    >>> evaluate("base-stock", instance="Poisson_L2_CR2").summary.test_reduction
    0.0
    """
    return compare([policy], suite, instance, **options).evaluations[0]


def compare(
    policies: Iterable[PolicyLike],
    suite: str | None = None,
    instance: str | Iterable[str] = (),
    *,
    sample: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    cache: bool = True,
    progress: Callable[[int, int], object] | None = None,
    **settings: Any,
) -> Comparison:
    """Evaluate several policies on the same paths.

    `settings` are the fields of `Settings`. `jobs`, `scheduler` and `cache` change no number.
    `progress` is called with the number of instances done and their total.
    """
    loaded = [load_policy_or_reference(policy) for policy in policies]
    chosen = Settings(**settings)
    if not loaded:
        raise InputError("Give at least one policy.")
    if jobs is not None:
        require_whole("jobs", jobs, 1, MAX_JOBS)
    members = instances(suite, instance, sample=sample, seed=chosen.seed)
    for reference in (policy for policy in loaded if isinstance(policy, Reference)):
        check_computable(reference, members, chosen.tuner)
    notes = [policy_notes(policy, members, chosen) for policy in loaded]
    store = ResultCache(loaded, chosen, members[0].suite) if cache else None
    found = [
        store.look_up(position, member) if store else Task(position, member, (None,) * len(loaded))
        for position, member in enumerate(members)
    ]
    scored = [item for item in found if isinstance(item, Scored)]
    if tasks := [item for item in found if isinstance(item, Task)]:
        report = progress or (lambda done, total: None)
        report(len(scored), len(members))
        scorer = partial(Scorer, loaded, chosen)
        if scheduler is None:
            work = run_locally(scorer, tasks, jobs)
        else:
            from aips_bench.parallel.cluster import run_on_cluster  # asyncio is slow to import.

            work = run_on_cluster(scorer, tasks, scheduler, software_digest)
        with contextlib.closing(work):
            for item in work:
                if store:
                    store.store(item)
                scored.append(item)
                report(len(scored), len(members))
    scored.sort(key=lambda item: item.position)

    evaluations = tuple(
        Evaluation(
            policy=name,
            source_sha256=hashlib.sha256(policy.source.encode()).hexdigest(),
            settings=chosen,
            instances=members,
            results=tuple(item.results[index] for item in scored),
            notes=notes[index],
            is_reference=isinstance(policy, Reference),
        )
        for index, (name, policy) in enumerate(zip(distinct_names(loaded), loaded, strict=True))
    )
    pairs = tuple(
        Pair.of(evaluations[i], evaluations[j], [item.pair_errors[index] for item in scored])
        for index, (i, j) in enumerate(pairs_of(len(loaded)))
    )
    return Comparison(evaluations, pairs, (store.trouble,) if store and store.trouble else ())


def policy_notes(policy: Policy, members: Sequence[Problem], settings: Settings) -> tuple[str, ...]:
    """Also refuses, before any work, a policy that turns out to keep state."""
    if isinstance(policy, Reference):
        return ()
    notes = list(policy.warnings)
    for inputs in dict.fromkeys(settings.system(member).inputs for member in members):
        if obstacle := specialise(policy, inputs).obstacle:
            notes.append(f"It runs on the slow reference engine ({obstacle}).")
            fits = (settings.tuner, settings.bounds) == ("default", "fitted")
            if fits and specialise(policy, inputs, sketch=True).graph is None:
                notes.append('Only parameters marked "unit": "items" get fitted ranges.')
    return tuple(dict.fromkeys(notes))


def distinct_names(policies: Sequence[Policy]) -> list[str]:
    uses = Counter(policy.name for policy in policies)
    names: list[str] = []
    for policy in policies:
        name = policy.name if uses[policy.name] == 1 else policy.origin
        names.append(f"{name} ({len(names) + 1})" if name in names else name)
    return names
