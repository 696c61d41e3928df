"""Who is tuned in full, who survives, and what each proposal is asked to do with the parents."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence

from aips_bench.search.plan import Plan
from aips_bench.search.records import AFRESH, COMBINE, IMPROVE, Candidate, Turn

PROMOTED_SHARE = 0.2
"""Of a generation's proposals, at most so many go on to all instances."""
ALIKE = 0.01
"""Policies behave alike if their costs on the same paths differ by less than this share."""
_TASKS = (IMPROVE, COMBINE, IMPROVE, IMPROVE, AFRESH)


def survivors(plan: Plan, candidates: Iterable[Candidate]) -> list[Candidate]:
    """Best first. Of equal ones that with fewer parameters leads, and then the older."""
    ranked = sorted(candidates, key=lambda each: (-each.standing, len(each.values[0])))
    return best_of(plan, ranked, plan.pool)


def best_of(plan: Plan, ranked: Sequence[Candidate], count: int) -> list[Candidate]:
    """With `plan.diverse`, one that behaves like a better one is taken only to fill up."""
    distinct: list[Candidate] = []
    for each in ranked if plan.diverse else ():
        if len(distinct) < count and not any(_are_alike(each, other) for other in distinct):
            distinct.append(each)
    chosen = [*dict.fromkeys(each.id for each in (*distinct, *ranked))][:count]
    return [each for each in ranked if each.id in chosen]


def _are_alike(first: Candidate, second: Candidate) -> bool:
    pairs = zip(first.behaviour, second.behaviour, strict=True)
    return statistics.fmean(abs(a - b) / (max(a, b) or 1) for a, b in pairs) < ALIKE


def task_for(plan: Plan, turn: Turn, parents: Sequence[Candidate]) -> tuple[str | None, list[int]]:
    """The task, and the places of the parents that it is about. The parents take turns."""
    if not plan.mix or plan.ideas:
        return None, list(range(len(parents)))
    number = (turn.generation - 1) * plan.proposals + turn.slot - 1
    task, count = _TASKS[number % len(_TASKS)], len(parents)
    if task == AFRESH:
        return task, []
    if task == COMBINE and count > 1:
        return task, [0, 1 + number // len(_TASKS) % (count - 1)]
    return IMPROVE, [number % count]


def spread(count: int, size: int, turn: int = 0) -> tuple[int, ...]:
    """`size` of `count` positions, and others at each turn.

    Suites are grids, so an even spacing could meet only one lead time. A stride that shares no
    factor with the count goes through the values of every axis.

    >>> spread(48, 4), spread(48, 4, turn=1)
    ((0, 14, 31, 45), (11, 25, 28, 42))
    """
    stride = next(n for n in range(round(0.618 * count), 2 * count) if math.gcd(n, count) == 1)
    return tuple(sorted(k * stride % count for k in range(turn * size, (turn + 1) * size)))


def lead(trial: Candidate, over: Candidate) -> float:
    """In points, on the instances that the trial had."""
    theirs = (over.standings[position] for position in trial.positions or ())
    pairs = zip(trial.standings, theirs, strict=True)
    return statistics.fmean([a - b for a, b in pairs if a is not None and b is not None] or [0.0])


def promising(
    plan: Plan, trials: Mapping[Turn, Candidate], parents: Sequence[Candidate]
) -> list[Turn]:
    """The best few of those that beat a parent."""
    better = [turn for turn in trials if any(lead(trials[turn], each) > 0 for each in parents)]
    better.sort(key=lambda turn: (-lead(trials[turn], parents[0]), len(trials[turn].values[0])))
    return better[: math.ceil(PROMOTED_SHARE * plan.proposals)]
