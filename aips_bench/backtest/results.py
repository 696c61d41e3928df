"""What a backtest returns. Field names are the keys of the JSON documents."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from aips_bench.backtest.history.records import History, Skipped
from aips_bench.backtest.items import VERSION, Item
from aips_bench.backtest.replay import ItemRule, is_baseline_policy
from aips_bench.backtest.source import DemandSource
from aips_bench.policy.loading import Policy
from aips_bench.scoring.comparison import Ranked
from aips_bench.scoring.results import InstanceResult, PolicyResults, Summary, positions_by_label
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.system import System
from aips_bench.tables import Table
from aips_bench.wording import listed

CENSORING = (
    "Recorded sales understate demand during stock-outs. If these are sales, the rules may order "
    "too little, and fill rates look too high."
)
TunedRuleFields = tuple[str, Policy, tuple[float, ...], System, str | None]
"""The fields of an export's `TunedRule`: item, policy, tuned values, system and period."""


@dataclass(frozen=True, kw_only=True)
class ItemResult(InstanceResult):
    """One policy on one item, which `instance` names. Costs are per period."""

    policy: str
    recommended: bool = False
    test_reduction_ci: tuple[float, float] | None = None
    average_stock: float | None = None
    baseline_fill_rate: float | None
    baseline_average_stock: float
    lead_time: int
    holding: float
    penalty: float
    train_periods: int
    test_periods: int
    shelf_life: int | None = None
    waste_cost: float = 0.0
    fifo_share: float = 1.0
    order_cost: float = 0.0
    capacity: float | None = None
    history: int = 0
    season: int = 1
    """How many past demands the policy saw, and the season that it was told."""
    tuned_on_items: int = 1
    """How many items share `params`."""
    fallback: str | None = None
    """The baseline's name, if it stood in because the item is shorter than the policy's window."""
    baseline_policy: str = "base-stock"
    """Under an order cost it is `reorder-point`, the (s, S) rule."""
    baseline_holding_cost: float | None = None
    baseline_penalty_cost: float | None = None
    baseline_waste_cost: float | None = None
    baseline_ordering_cost: float | None = None
    """These four add up to `baseline_test_cost`."""

    @property
    def baseline_values(self) -> list[int | None]:
        """The parameters of `baseline_policy`."""
        level, point = self.baseline_level, self.baseline_reorder_point
        return [level] if level is None or point is None else [point, level - point]


@dataclass(frozen=True, kw_only=True)
class Total(Summary):
    """Sums over the items that did not fail. A reduction is that of the summed cost."""

    test_cost: float | None = None
    fill_rate: float | None = None
    average_stock: float | None = None
    baseline_test_cost: float | None = None
    baseline_fill_rate: float | None = None
    baseline_average_stock: float | None = None
    test_holding_cost: float | None = None
    test_penalty_cost: float | None = None
    test_waste_cost: float | None = None
    test_ordering_cost: float | None = None
    baseline_holding_cost: float | None = None
    baseline_penalty_cost: float | None = None
    baseline_waste_cost: float | None = None
    baseline_ordering_cost: float | None = None


@dataclass(frozen=True)
class Scores(PolicyResults):
    """Of one policy, or of the rules recommended for the items."""

    policy: str
    summary: Total
    results: tuple[ItemResult, ...] = field(repr=False)
    """In the order of `Backtest.items`."""
    source_sha256: str | None = None
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return {
            "policy": self.policy,
            "summary": dataclasses.asdict(self.summary),
            "results": [dict(vars(result)) for result in self.results],
        }


@dataclass(frozen=True)
class Backtest(Ranked[Scores]):
    source: DemandSource
    settings: Settings
    history: History = field(repr=False)
    items: tuple[Item, ...] = field(repr=False)
    skipped: tuple[Skipped, ...] = field(repr=False)
    policies: tuple[Policy, ...] = field(repr=False)
    """In the order of `evaluations`."""
    recommended: Scores
    """For each item, the result of the policy that was chosen without the test periods."""
    baseline: Total
    """The tuned baseline of every item, whichever policies were named."""
    tested_rules: tuple[ItemRule, ...] = field(default=(), repr=False)
    """Those behind `recommended`, without the ones that failed."""

    @property
    def failed(self) -> bool:
        """Whether a policy failed on an item, or an item could not be read."""
        unread = any(entry.faulty for entry in self.skipped)
        return unread or any(scores.summary.failed for scores in self.evaluations)

    def is_baseline(self, scores: Scores) -> bool:
        """Whether these are the scores of the baseline itself, on every item."""
        return all(self.is_baseline_on(scores, position) for position in range(len(self.items)))

    def is_baseline_on(self, scores: Scores, position: int) -> bool:
        """Whether the policy is that item's baseline, with the baseline's own values."""
        pairs = zip(self.evaluations, self.policies, strict=True)
        result, system = scores.results[position], self.items[position].system
        is_named = any(e is scores and is_baseline_policy(policy, system) for e, policy in pairs)
        return is_named and [*(result.params or {}).values()] == result.baseline_values

    def largest(self, count: int) -> list[int]:
        """The positions of the items with the most at stake, for a report that shows only some."""
        stakes = [item.penalty * sum(item.train + item.test) for item in self.items]
        return sorted(range(len(stakes)), key=lambda position: -stakes[position])[:count]

    def rules(self) -> list[TunedRuleFields]:
        """The recommended rule of each item as it was tested, unless it failed."""
        period, system = self.history.period, self.settings.system
        return [
            (r.item.name, r.policy, r.values, system(r.item), period) for r in self.tested_rules
        ]

    def tables(self) -> list[Table]:
        skipped = [f"Skipped: {listed([each.name for each in self.skipped])}."] * bool(self.skipped)
        note = " ".join(["Costs are per period.", *skipped, *self.history.notes, CENSORING])
        table = self.recommended.results_table("Recommended rules", note)
        pairs = zip(table.rows, self.recommended.results, strict=True)
        rows = [row | {"Rule": result.fallback or result.policy} for row, result in pairs]
        columns, left = {"Instance": "", "Rule": "Rule", **table.columns}, [*table.left, "Rule"]
        table = dataclasses.replace(
            table, rows=rows, columns=columns | {"Instance": "Item"}, left=left
        )
        return [table, *(super().tables() if self.pairs else [])]

    def to_json(self) -> dict[str, Any]:
        """The shape of an evaluation for one policy, and of a comparison for several."""
        origin = {"suite": None, "suite_version": None, "backtest_version": VERSION}
        documents = [each.document(self.settings, origin, {}) for each in self.evaluations]
        reading = {
            "demand": self.source.to_json(),
            "history": self.history.to_json(),
            "skipped": [dataclasses.asdict(entry) for entry in self.skipped],
            "caveats": [CENSORING],
        }
        if len(documents) == 1:
            return documents[0] | reading
        by_aspect = {"lead_time": positions_by_label(str(item.lead_time) for item in self.items)}
        comparison = self._comparison_document(by_aspect, documents)
        return comparison | {"recommended": self.recommended.to_json()} | reading
