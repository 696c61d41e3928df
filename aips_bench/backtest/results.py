"""What a backtest returns. Field names are the keys of the JSON documents."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import aips_bench
from aips_bench.backtest.fitting import is_base_stock
from aips_bench.backtest.history.records import History, Skipped
from aips_bench.backtest.items import VERSION, Item
from aips_bench.backtest.source import DemandSource
from aips_bench.policy.loading import Policy
from aips_bench.scoring.comparison import Pair, merit
from aips_bench.scoring.results import InstanceResult, Summary
from aips_bench.scoring.settings import Settings
from aips_bench.simulation.system import System
from aips_bench.tuning import TUNER_VERSION

CENSORING = (
    "Recorded sales understate demand during stock-outs. If these are sales, the rules may order "
    "too little, and fill rates look too high."
)
Rule = tuple[str, Policy, tuple[float, ...], System, str | None]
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
class Scores:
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
class Backtest:
    source: DemandSource
    settings: Settings
    history: History = field(repr=False)
    items: tuple[Item, ...] = field(repr=False)
    skipped: tuple[Skipped, ...] = field(repr=False)
    policies: tuple[Policy, ...] = field(repr=False)
    evaluations: tuple[Scores, ...]
    """In the order of `policies`."""
    recommended: Scores
    """For each item, the result of the policy that was chosen without the test periods."""
    baseline: Total
    """Tuned base-stock on every item, whichever policies were named."""
    pairs: tuple[Pair, ...]

    @property
    def ranking(self) -> tuple[Scores, ...]:
        """Best first."""
        return tuple(sorted(self.evaluations, key=lambda each: merit(each.summary)))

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

    def rules(self) -> list[Rule]:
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
        from aips_bench.backtest.ranks import mean_ranks

        reading = {
            "demand": self.source.to_json(),
            "history": self.history.to_json(),
            "skipped": [dataclasses.asdict(entry) for entry in self.skipped],
            "caveats": [CENSORING],
        }
        if len(self.evaluations) == 1:
            return self._document(self.evaluations[0]) | reading
        overall, by_aspect = mean_ranks(self.items, self.evaluations)
        return {
            "schema": 1,
            "ranking": [
                {"policy": e.policy, "reference": False, "mean_rank": overall[e.policy]}
                | dataclasses.asdict(e.summary)
                for e in self.ranking
            ],
            "pairs": [dataclasses.asdict(pair) for pair in self.pairs],
            "mean_ranks": by_aspect,
            "policies": [self._document(scores) for scores in self.evaluations],
            "recommended": self.recommended.to_json(),
            **reading,
        }

    def _document(self, scores: Scores) -> dict[str, Any]:
        return {
            "schema": 1,
            "policy": scores.policy,
            "reference": False,
            "source_sha256": scores.source_sha256,
            "suite": None,
            "suite_version": None,
            "backtest_version": VERSION,
            "tuner_version": TUNER_VERSION,
            "aips_bench_version": aips_bench.__version__,
            "settings": dataclasses.asdict(self.settings),
            "notes": list(scores.notes),
            "breakdowns": {},
            **scores.to_json(),
        }
