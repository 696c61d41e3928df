"""Backtest policies on a user's own history."""

import os
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from aips_bench.backtest.items import Item, LoadedItems, load_items
from aips_bench.backtest.replay import Batches
from aips_bench.backtest.results import Backtest, Scores
from aips_bench.backtest.scoring import ItemScore, compare_pair, score_item, total
from aips_bench.backtest.source import DemandSource
from aips_bench.errors import InputError
from aips_bench.optimum.references import Reference
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.inputs import POSITIONAL
from aips_bench.policy.loading import Policy, PolicyLike
from aips_bench.scoring.evaluation import (
    Progress,
    checked_arguments,
    collect,
    distinct_names,
    policy_notes,
)
from aips_bench.scoring.settings import Settings
from aips_bench.scoring.trial import scorer
from aips_bench.wording import listed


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
    given = [policies] if isinstance(policies, Policy | str | os.PathLike) else policies
    loaded, chosen = checked_arguments(given, jobs, settings)
    for policy in loaded:
        if isinstance(policy, Reference):
            raise InputError(
                f"{policy.name} is a reference for suites, whose demand distribution is known. "
                "On a history, use a policy such as capped."
            )
    require_one_test_path(chosen)
    return backtest_items(loaded, source, load_items(source), chosen, jobs, progress)


def require_one_test_path(settings: Settings) -> None:
    if settings.test_paths is not None:
        raise InputError("A backtest has one test path, the real one. Leave out test_paths.")


def require_inputs(policy: Policy, items: Sequence[Item]) -> None:
    """Refuses a policy that asks for an input which some items lack."""
    if len(policy.inputs) == len(POSITIONAL):
        return
    if lacking := [i for i in items if not set(policy.inputs) <= set(i.system.inputs.offered)]:
        advice = "Give --shelf-life, or a column shelf_life in the item table"
        if len(lacking) < len(items):
            names = listed([item.name for item in lacking], 3)
            advice = f"Give a shelf life to {names}, or choose the others with --item or --exclude"
        policy.require_inputs(lacking[0].system.inputs, advice)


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
    for policy in loaded:
        require_inputs(policy, items)
    notes = [policy_notes(policy, items, chosen) for policy in loaded]
    named = dict(zip(distinct_names(loaded), loaded, strict=True))
    batches = Batches.shared(items)
    setup = partial(scorer, partial(score_item, named, batches), chosen)
    done: list[tuple[int, tuple[ItemScore, ...]]] = []
    collect(run_locally(setup, list(enumerate(items)), jobs), done, len(items), progress)
    rows = [row for _, row in sorted(done, key=lambda result: result[0])]
    columns = list(zip(*rows, strict=True))

    def scores(name: str, column: Sequence[ItemScore], *more: Any) -> Scores:
        return Scores(name, total(column, batches), tuple(each.result for each in column), *more)

    evaluations = tuple(
        scores(name, column, named[name].sha256, remarks)
        for name, column, remarks in zip(named, columns, notes, strict=True)
    )
    # Where every policy failed, the first one's failure is reported.
    choices = [next((each for each in row if each.result.recommended), row[0]) for row in rows]
    pairs = tuple(compare_pair(*pair, batches) for pair in combinations(columns, 2))
    recommended = scores("recommended", choices)
    baseline = total([each.of_baseline() for each in choices], batches)
    return Backtest(
        evaluations, pairs, source, chosen, history, items, skipped, loaded, recommended, baseline
    )
