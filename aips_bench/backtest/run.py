"""Backtest policies on a user's own history."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from aips_bench.backtest.batches import Batches
from aips_bench.backtest.items import Item, LoadedItems, load_items
from aips_bench.backtest.results import Backtest, Scores
from aips_bench.backtest.scoring import ItemScore, ItemScorer, compare_pair, total
from aips_bench.backtest.source import DemandSource
from aips_bench.errors import InputError, require_whole
from aips_bench.optimum.references import Reference, load_policy_or_reference
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.loading import Policy, PolicyLike
from aips_bench.scoring.evaluation import MAX_JOBS, distinct_names, policy_notes
from aips_bench.scoring.scorer import pairs_of
from aips_bench.scoring.settings import Settings

Progress = Callable[[int, int], object]


def backtest(
    policies: PolicyLike | Iterable[PolicyLike],
    source: DemandSource,
    *,
    jobs: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Backtest:
    """Tune each policy on the earlier part of each item's history, and score it on the later part.

    `settings` are the fields of `Settings`, apart from `test_paths`. `jobs` changes no number.
    `progress` is called with the number of items done and their total.
    """
    loaded, chosen = _load(policies), Settings(**settings)
    require_one_test_path(chosen)
    if jobs is not None:
        require_whole("jobs", jobs, 1, MAX_JOBS)
    return backtest_items(loaded, source, load_items(source), chosen, jobs, progress)


def require_one_test_path(settings: Settings) -> None:
    if settings.test_paths is not None:
        raise InputError("A backtest has one test path, the real one. Leave out test_paths.")


def backtest_items(
    loaded: tuple[Policy, ...],
    source: DemandSource,
    read: LoadedItems,
    chosen: Settings,
    jobs: int | None,
    progress: Progress | None = None,
) -> Backtest:
    """For a caller that has read the history already."""
    history, items, skipped = read
    notes = [policy_notes(policy, items, chosen) for policy in loaded]
    named = dict(zip(distinct_names(loaded), loaded, strict=True))
    batches = Batches.shared(items)
    rows = _score_all(partial(ItemScorer, named, chosen, batches), items, jobs, progress)
    columns = list(zip(*rows, strict=True))

    def scores(name: str, column: Sequence[ItemScore], *more: Any) -> Scores:
        return Scores(name, total(column, batches), tuple(each.result for each in column), *more)

    evaluations = tuple(
        scores(name, column, hashlib.sha256(named[name].source.encode()).hexdigest(), remarks)
        for name, column, remarks in zip(named, columns, notes, strict=True)
    )
    # Where every policy failed, the first one's failure is reported.
    choices = [next((each for each in row if each.result.recommended), row[0]) for row in rows]
    pairs = tuple(compare_pair(columns[i], columns[j], batches) for i, j in pairs_of(len(loaded)))
    recommended = scores("recommended", choices)
    baseline = total([each.of_baseline() for each in choices], batches)
    return Backtest(
        evaluations, pairs, source, chosen, history, items, skipped, loaded, recommended, baseline
    )


def _load(policies: PolicyLike | Iterable[PolicyLike]) -> tuple[Policy, ...]:
    given = [policies] if isinstance(policies, Policy | str | os.PathLike) else policies
    loaded = tuple(load_policy_or_reference(policy) for policy in given)
    if not loaded:
        raise InputError("Give at least one policy.")
    for policy in loaded:
        if isinstance(policy, Reference):
            raise InputError(
                f"{policy.name} is a reference for suites, whose demand distribution is known. "
                "On a history, use a policy such as capped."
            )
    return loaded


def _score_all(
    tool: Callable[[], ItemScorer],
    items: Sequence[Item],
    jobs: int | None,
    progress: Progress | None,
) -> list[tuple[ItemScore, ...]]:
    rows, report = {}, progress or (lambda done, total: None)
    report(0, len(items))
    with contextlib.closing(run_locally(tool, list(enumerate(items)), jobs)) as work:
        for position, row in work:
            rows[position] = row
            report(len(rows), len(items))
    return [rows[position] for position in range(len(items))]
