"""Prepare each item for scoring, by first tuning what the items share."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from aips_bench.backtest.items import Item
from aips_bench.backtest.replay import ItemRule
from aips_bench.backtest.sharing import Shared, tune_shared
from aips_bench.backtest.windows import follows_demand, views_of
from aips_bench.policy.loading import Policy
from aips_bench.scoring.settings import Settings


class Follower(NamedTuple):
    """A policy that follows demand, on an item. It is tuned before the items are scored."""

    item: Item
    """As the policy sees it."""
    shared: Shared
    validation: ItemRule | None


class ItemTask(NamedTuple):
    position: int
    item: Item
    validation_item: Item | None
    followers: Mapping[str, Follower]
    """By name. A policy whose window is longer than the item is left out."""

    def suits(self, name: str, policy: Policy) -> bool:
        return name in self.followers or not follows_demand(policy)

    def item_for(self, name: str) -> Item:
        """The item as that policy sees it."""
        return self.followers[name].item if name in self.followers else self.item


def item_tasks(
    policies: Mapping[str, Policy],
    items: Sequence[Item],
    season: int,
    history: int | None,
    settings: Settings,
    jobs: int | None,
) -> list[ItemTask]:
    splits = [item.for_validation() if len(policies) > 1 else None for item in items]
    following = {name: policy for name, policy in policies.items() if follows_demand(policy)}
    work = {}
    for policy in following.values():
        views = views_of(policy, items, season, history)
        early = {
            at: replace(view, train=split.train, test=split.test)
            for at, view in views.items()
            if (split := splits[at]) and len(split.train) > view.season
        }
        work[policy, "test"], work[policy, "validation"] = (policy, views), (policy, early)
    shared = tune_shared(work, settings, jobs)

    def followers(at: int) -> dict[str, Follower]:
        found = {}
        for name, policy in following.items():
            (_, views), (_, early) = work[policy, "test"], work[policy, "validation"]
            if at in views:
                tuned = shared[policy, "validation"][at].tuned if at in early else None
                validation = ItemRule(early[at], policy, tuned.values) if tuned else None
                found[name] = Follower(views[at], shared[policy, "test"][at], validation)
        return found

    return [ItemTask(at, item, splits[at], followers(at)) for at, item in enumerate(items)]
