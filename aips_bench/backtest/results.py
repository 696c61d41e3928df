"""What a backtest returns. Field names are the keys of the JSON documents."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

from aips_bench.backtest.history.records import History, Skipped
from aips_bench.backtest.items import VERSION, Item
from aips_bench.backtest.replay import is_base_stock
from aips_bench.backtest.source import DemandSource
from aips_bench.policy.loading import Policy
from aips_bench.scoring.comparison import Ranked
from aips_bench.scoring.results import InstanceResult, PolicyResults, Summary, positions_by_label
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.system import System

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


@dataclass(frozen=True, kw_only=True)
class Total(Summary):
    """Sums over the items that did not fail. A reduction is that of the summed cost."""

    test_cost: float | None = None
    fill_rate: float | None = None
    average_stock: float | None = None
    baseline_test_cost: float | None = None
    baseline_fill_rate: float | None = None
    baseline_average_stock: float | None = None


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
    """Tuned base-stock on every item, whichever policies were named."""

    @property
    def failed(self) -> bool:
        """Whether a policy failed on an item, or an item could not be read."""
        unread = any(entry.faulty for entry in self.skipped)
        return unread or any(scores.summary.failed for scores in self.evaluations)

    def is_baseline(self, scores: Scores) -> bool:
        """Whether these are the scores of base-stock, at the baseline's own levels."""
        pairs = zip(self.evaluations, self.policies, strict=True)
        return any(e is scores and is_base_stock(policy) for e, policy in pairs) and all(
            [*(r.params or {}).values()] == [r.baseline_level] for r in scores.results
        )

    def rules(self) -> list[TunedRuleFields]:
        """The recommended rule of each item, unless it failed."""
        named = {e.policy: p for e, p in zip(self.evaluations, self.policies, strict=True)}
        period, settings = self.history.period, self.settings
        return [
            (item.name, named[r.policy], (*r.params.values(),), settings.system(item), period)
            for item, r in zip(self.items, self.recommended.results, strict=True)
            if r.params is not None and r.error is None
        ]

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
