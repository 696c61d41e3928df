"""Backtest policies on a user's own history."""

from collections.abc import Iterable, Sequence
from functools import partial
from itertools import combinations
from typing import Any

from aips_bench.backtest.items import Item, LoadedItems, load_items, season_of
from aips_bench.backtest.recommendation import recommend
from aips_bench.backtest.replay import Batches
from aips_bench.backtest.results import Backtest, Scores
from aips_bench.backtest.scoring import ItemScore, Scored, score_item
from aips_bench.backtest.source import DemandSource
from aips_bench.backtest.tasks import item_tasks
from aips_bench.backtest.totals import compare_pair, total
from aips_bench.errors import InputError
from aips_bench.optimum.references import Reference
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.inputs import SEASON_LENGTH, InputShape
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
from aips_bench.tuning.baseline import baseline_policy
from aips_bench.wording import listed

INTERMITTENT_SHARE = 0.25
"""Of an item's periods. With so many zeros, a rule for intermittent demand is worth trying."""


def backtest(
    policies: PolicyLike | Iterable[PolicyLike] | None,
    source: DemandSource | Any,
    *,
    read: LoadedItems | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Backtest:
    """Tune each policy on the earlier part of each item's history, and score it on the later part.

    With None for `policies`, it tries the `default_policies`. `read` is what `load_items` gave, if
    the caller has that already.
    `settings` are the fields of `Settings`, apart from `test_paths`. `jobs` changes no number.
    `progress` is called with the number of items done and their total.
    `source` may also be a DataFrame or a path, with the fields of `DemandSource` as keywords.
    """
    if not isinstance(source, DemandSource):
        own = settings.keys() & DemandSource.__dataclass_fields__
        source = DemandSource(source, **{key: settings.pop(key) for key in own})
    if policies is None:
        read = read or load_items(source)
        policies = default_policies(read.items, source)
    given = (
        policies if isinstance(policies, Iterable) and not isinstance(policies, str) else [policies]
    )
    loaded, chosen = checked_arguments(given, jobs, settings)
    for policy in loaded:
        if isinstance(policy, Reference):
            raise InputError(
                f"{policy.name} is a reference for suites, whose demand distribution is known. "
                "On a history, use a policy such as capped."
            )
    require_one_test_path(chosen)
    return backtest_items(loaded, source, read or load_items(source), chosen, jobs, progress)


def default_policies(items: Sequence[Item], source: DemandSource) -> list[str]:
    """The baselines, and the bundled rules that may suit the items' earlier parts."""
    names = sorted({baseline_policy(item.system).name for item in items})
    if all(item.system.shelf_life for item in items):
        names.append("bsp-low-ew")
    if source.history == 0:
        return [*names, "projected-stock"]
    names += ["moving-average", "exponential-smoothing", "seasonal-smoothing"]
    is_sparse = any(item.train.count(0) >= INTERMITTENT_SHARE * len(item.train) for item in items)
    return names + ["intermittent"] * is_sparse


def require_one_test_path(settings: Settings) -> None:
    if settings.test_paths is not None:
        raise InputError("A backtest has one test path, the real one. Leave out test_paths.")


def require_inputs(policy: Policy, items: Sequence[Item], source: DemandSource) -> None:
    """Refuses a policy that asks for an input which some items lack."""
    if source.history == 0:
        policy.require_inputs(InputShape.of(0, ages=1), "Leave out --history 0")
    if lacking := [item.name for item in items if "shelf_life" not in dict(item.options)]:
        advice = "Give --shelf-life, or a column shelf_life in the item table"
        if len(lacking) < len(items):
            names = listed(lacking, 3)
            advice = f"Give a shelf life to {names}, or choose the others with --item or --exclude"
        policy.require_inputs(InputShape.of(0, history=1), advice)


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
    season = season_of(history, source)
    if any(SEASON_LENGTH in policy.inputs for policy in loaded):
        items = tuple(item.offering(item.history, season) for item in items)
    for policy in loaded:
        require_inputs(policy, items, source)
    named = dict(zip(distinct_names(loaded), loaded, strict=True))
    tasks = item_tasks(named, items, season, source.history, chosen, jobs)
    notes = [
        policy_notes(
            policy, [task.item_for(name) for task in tasks if task.suits(name, policy)], chosen
        )
        for name, policy in named.items()
    ]
    batches = Batches.shared(items)
    setup = partial(scorer, partial(score_item, named, batches), chosen)
    done: list[Scored] = []
    collect(run_locally(setup, tasks, jobs), done, len(items), progress)
    done.sort(key=lambda scored: scored.position)
    names = recommend(items, [scored.evidence for scored in done], season)
    rows = [_marked(scored.scores, name) for scored, name in zip(done, names, strict=True)]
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
    rules = tuple(each.rule for each in choices if each.rule and each.run)
    found = (history, items, skipped, loaded, recommended, baseline, rules)
    return Backtest(evaluations, pairs, source, chosen, *found)


def _marked(row: Sequence[ItemScore], name: str | None) -> list[ItemScore]:
    """With the recommended one marked. If none could be chosen, that is one that fell back."""
    name = name or next((each.result.policy for each in row if each.result.fallback), None)
    return [
        each.with_result(recommended=True) if each.result.policy == name else each for each in row
    ]
