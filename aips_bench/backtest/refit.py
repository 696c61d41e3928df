"""Tune the recommended rules again on the whole history, for use from now on."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from aips_bench.backtest.items import Item, season_of
from aips_bench.backtest.replay import ItemFitting, ItemRule
from aips_bench.backtest.results import Backtest
from aips_bench.backtest.sharing import tune_shared
from aips_bench.backtest.windows import follows_demand, views_of
from aips_bench.errors import SimulationError
from aips_bench.parallel.local_map import run_locally
from aips_bench.policy.loading import Policy
from aips_bench.scoring.settings import Settings
from aips_bench.scoring.trial import scorer
from aips_bench.simulation.simulator import Simulators
from aips_bench.simulation.system import System
from aips_bench.tuning.tuners import Tuned


class RefittedRule(NamedTuple):
    """The fields of an export's `TunedRule`, in its order."""

    item: str
    policy: Policy
    values: tuple[float, ...]
    system: System
    period: str | None
    recent_demand: tuple[float, ...]
    last_period: str
    tested_values: tuple[float, ...] | None
    """None if no values were valid on the whole history, so that `values` are the tested ones."""

    def to_json(self) -> dict[str, object]:
        return {
            "instance": self.item,
            "policy": self.policy.name,
            "params": self.policy.named(self.values),
            "refitted": self.tested_values is not None,
            "last_period": self.last_period,
        }


def refit(backtest: Backtest, jobs: int | None = None) -> list[RefittedRule]:
    """One for each of `backtest.rules()`. Each item keeps the policy that was recommended."""
    rules, settings, source = backtest.tested_rules, backtest.settings, backtest.source
    season = season_of(backtest.history, source)
    work = {}
    for policy in dict.fromkeys(rule.policy for rule in rules if follows_demand(rule.policy)):
        views = views_of(policy, backtest.items, season, source.history)
        work[policy] = policy, {at: _whole(view) for at, view in views.items()}
    shared = tune_shared(work, settings, jobs)
    alone = [rule for rule in rules if rule.policy not in shared]
    own = dict(run_locally(partial(scorer, _tune_alone, settings), alone, jobs))
    positions = {item.name: at for at, item in enumerate(backtest.items)}

    def refitted(rule: ItemRule) -> RefittedRule:
        item, policy, demand = rule.item, rule.policy, rule.item.train + rule.item.test
        tuned = shared[policy][positions[item.name]].tuned if policy in shared else own[item.name]
        return RefittedRule(
            item.name,
            policy,
            tuned.values if tuned else rule.values,
            settings.system(item),
            backtest.history.period,
            demand[len(demand) - item.history :],
            backtest.history.labels[item.test_periods[-1]],
            rule.values if tuned else None,
        )

    return [*map(refitted, rules)]


def _whole(item: Item) -> Item:
    return replace(item, train=item.train + item.test, test=())


def _tune_alone(
    settings: Settings, simulators: Simulators, rule: ItemRule
) -> tuple[str, Tuned | None]:
    try:
        fitting = ItemFitting(_whole(rule.item), settings, simulators)
        return rule.item.name, fitting.tune_policy(rule.policy)
    except SimulationError:
        return rule.item.name, None
