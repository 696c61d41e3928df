"""Tune the rules that follow demand, once for each pool of items."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from aips_bench.backtest.items import Item
from aips_bench.backtest.pools import ENOUGH_PERIODS, Pool, pools_of
from aips_bench.errors import SimulationError
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.loading import Policy
from aips_bench.scoring.fitting import Fitting
from aips_bench.scoring.settings import Settings
from aips_bench.scoring.trial import scorer
from aips_bench.simulation.simulator import Simulators
from aips_bench.tuning.bounds import item_parameters
from aips_bench.tuning.tuners import Tuned

MIN_PERIODS = 3
"""For each parameter. With fewer to tune on, the values in the policy's file are a better guess."""


class Shared(NamedTuple):
    """What tuning a rule on a pool gave."""

    tuned: Tuned | None
    error: str | None
    items: int


_Key = TypeVar("_Key")
_Task = tuple[_Key, Policy, list[int], Pool]


def tune_shared(
    work: Mapping[_Key, tuple[Policy, Mapping[int, Item]]], settings: Settings, jobs: int | None
) -> dict[_Key, dict[int, Shared]]:
    """Each piece of `work` is a policy with numbered items, as that policy sees them."""
    tasks = [task for key, each in work.items() for task in _tasks(key, *each)]
    results: dict[_Key, dict[int, Shared]] = {key: {} for key in work}
    for key, positions, found in run_locally(partial(scorer, _tune, settings), tasks, jobs):
        results[key] |= dict.fromkeys(positions, found)
    return results


def _tasks(key: _Key, policy: Policy, seen: Mapping[int, Item]) -> Iterator[_Task[_Key]]:
    positions, items = list(seen), list(seen.values())
    for pool in pools_of(items, 0 if _has_units(policy, items) else ENOUGH_PERIODS):
        yield key, policy, [positions[at] for at in pool], Pool(tuple(items[at] for at in pool))


def _has_units(policy: Policy, items: Sequence[Item]) -> bool:
    """A parameter that counts units means nothing to an item of another size."""
    return any(any(item_parameters(policy, item.system.inputs)) for item in items[:1])


def _tune(
    settings: Settings, simulators: Simulators, task: _Task[_Key]
) -> tuple[_Key, Sequence[int], Shared]:
    key, policy, positions, pool = task
    fitting = Fitting(pool, settings, simulators)
    periods = len(fitting.train.paths) * pool.suite.periods
    is_scant = periods < MIN_PERIODS * len(policy.parameters) and not _has_units(policy, pool.items)
    try:
        tuned = fitting.tune(fitting.simulator(policy), "none" if is_scant else None)
        found = Shared(tuned, None, len(positions))
    except SimulationError as error:
        found = Shared(None, str(error), len(positions))
    return key, positions, found
