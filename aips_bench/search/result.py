"""What a search returns."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from aips_bench.backtest.results import Backtest, Scores, TunedRuleFields
from aips_bench.policy.loading import Policy
from aips_bench.scoring.results import Evaluation
from aips_bench.search.calls import Spending
from aips_bench.search.plan import Plan
from aips_bench.search.records import Candidate, Turn, Verdict
from aips_bench.wording import counted


@dataclass(frozen=True)
class Tally:
    """Proposals by their last verdict: `valid`, `duplicate` and `invalid` add up to `proposals`."""

    proposals: int
    valid: int
    duplicate: int
    invalid: int
    mended: int
    """Of the valid ones, as are `repaired` and `compiled`."""
    repaired: int
    compiled: int

    @classmethod
    def of(cls, verdicts: Mapping[Turn, Verdict]) -> "Tally":
        last = {turn[:2]: (turn, verdicts[turn]) for turn in sorted(verdicts)}.values()
        statuses = Counter(verdict.status for _, verdict in last)
        valid = [(turn, v, v.candidate) for turn, v in last if v.candidate]
        return cls(
            len(last),
            valid=statuses["valid"],
            duplicate=statuses["duplicate"],
            invalid=statuses["invalid"],
            mended=sum(bool(verdict.mends) for _, verdict, _ in valid),
            repaired=sum(turn.is_repair for turn, _, _ in valid),
            compiled=sum(candidate.engine == "compiled" for _, _, candidate in valid),
        )


@dataclass(frozen=True)
class SearchResult:
    plan: Plan
    proposer: str
    model: str | None
    """None if no language model was involved."""
    best: Candidate
    """After pruning."""
    policy: Policy
    """The same, as `best.py` has it."""
    pruned: tuple[str, ...]
    evaluation: Evaluation | Scores = field(repr=False)
    """The winner on training and test paths, or its scores in `backtest`."""
    best_by_generation: tuple[Candidate, ...] = field(repr=False)
    """The first is the starting policy."""
    verdicts: Mapping[Turn, Verdict] = field(repr=False)
    tally: Tally
    spending: Spending
    stopped: str | None
    """Why the search ended before its last generation did."""
    problems: tuple[str, ...]
    """What `check` finds wrong with the winner."""
    backtest: Backtest | None = field(default=None, repr=False)
    """For a search on a history: the winner on all its items, sampled or not."""

    @property
    def scope(self) -> str:
        """The instances that were searched on, in words. It names no file or item of a user's."""
        if history := self.plan.history:
            count, available = len(history.items), history.available
            share = f"{count:,} of " * (count < available)
            return f"{share}{counted(available, 'item')} of a user's history"
        first, *others = self.plan.instances()
        return f"{len(others) + 1:,} instances of {first.suite.name}" if others else first.name

    def rules(self) -> list[TunedRuleFields]:
        """The winner as it was scored on each item or instance, where it did not fail."""
        if self.backtest is not None:
            return self.backtest.rules()
        system = self.plan.settings().system
        return [
            (instance.name, self.policy, tuple(result.params.values()), system(instance), None)
            for instance, result in zip(self.plan.instances(), self.evaluation.results, strict=True)
            if result.params is not None and result.error is None
        ]

    def summary(self) -> dict[str, Any]:
        return {
            "proposer": self.proposer,
            "model": self.model,
            "is_llm": self.model is not None,
            "best": {"id": self.best.id, "score": self.best.score, "source": self.best.source},
            "pruned": list(self.pruned),
            "best_by_generation": [candidate.score for candidate in self.best_by_generation],
            "summary": asdict(self.evaluation.summary),
            "tally": asdict(self.tally),
            "spending": asdict(self.spending),
            "stopped": self.stopped,
        }

    def to_json(self) -> dict[str, Any]:
        document = {
            "schema": 1,
            **self.summary(),
            "problems": list(self.problems),
            "plan": self.plan.to_json(),
            "results": self.evaluation.to_json()["results"],
        }
        if self.backtest is not None:
            reading = self.backtest.to_json()
            document |= {key: reading[key] for key in ("history", "skipped", "caveats")}
            document["searched_items"] = [item.name for item in self.plan.instances()]
        return document


def label(proposer: str, model: str | None) -> str:
    """Who made the proposals, in words."""
    who = model or "motif (not an LLM)"
    return f"a replay of {who}" if proposer == "replay" else who
