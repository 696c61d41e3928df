"""Run a search in a folder, and report its winner."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from aips_bench.backtest.results import Backtest, Scores, TunedRuleFields
from aips_bench.board.folder import BoardLike
from aips_bench.errors import AipsError, InputError, require_whole
from aips_bench.files import write_result
from aips_bench.parallel.worker_pool import WorkerPool, WorkFailed
from aips_bench.policy.loading import Policy, parse_policy
from aips_bench.scoring.checking import check
from aips_bench.scoring.evaluation import MAX_JOBS, require_offered
from aips_bench.scoring.results import Evaluation
from aips_bench.search.calls import Calls, Spending
from aips_bench.search.event_loop import run_to_end
from aips_bench.search.journal import Journal, as_begun, record_start
from aips_bench.search.loop import Loop, Progress
from aips_bench.search.plan import Budget, Plan
from aips_bench.search.prompt import Prompter
from aips_bench.search.proposers.client import keys_hidden
from aips_bench.search.proposers.motif import MotifProposer
from aips_bench.search.records import Candidate, Proposer, Turn, Verdict
from aips_bench.search.training import Training, warm_up
from aips_bench.search.winner import (
    Leader,
    beside_leader,
    board_leader,
    retuning_notes,
    score_winner,
)
from aips_bench.wording import counted

BEST_FILE = "best.py"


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
        valid = [
            (t, v, c) for t, v in last if v.status == "valid" and (c := v.candidate or v.trial)
        ]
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
    """None if no language model was involved. Several are joined by ` + `."""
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
    notes: tuple[str, ...] = ()
    writers: Mapping[Turn, str] = field(default_factory=dict, repr=False)
    """The model that wrote each reply."""
    cause: str | None = None
    """The commonest reason for an invalid reply, with its remedy."""
    gave_up: bool = False
    """Whether it stopped because a whole generation was invalid."""
    leader: Leader | None = None

    @property
    def screened_out(self) -> int:
        """How many valid proposals got no further than their first few instances."""
        return sum(v.status == "valid" and not v.candidate for v in self.verdicts.values())

    @property
    def best_model(self) -> str | None:
        return next((m for turn, m in self.writers.items() if str(turn) == self.best.id), None)

    @property
    def scope(self) -> str:
        """The instances that were searched on, in words. It names no file or item of a user's."""
        if history := self.plan.history:
            count, available = len(history.items), history.available
            share = f"{count:,} of " * (count < available)
            return f"{share}{counted(available, 'item')} of a user's history"
        first, *others = self.plan.instances()
        if first.suite.digest:
            return f"{counted(len(others) + 1, 'instance')} of a user's suite file"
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
            "calls_by_model": dict(Counter(self.writers.values())),
            "best": {
                "id": self.best.id,
                "score": self.best.score,
                "validation": self.best.validation,
                "source": self.best.source,
                "model": self.best_model,
            },
            "pruned": list(self.pruned),
            "best_by_generation": [candidate.score for candidate in self.best_by_generation],
            "summary": asdict(self.evaluation.summary),
            "leader": self.leader and asdict(self.leader),
            "tally": asdict(self.tally),
            "screened_out": self.screened_out,
            "spending": asdict(self.spending),
            "stopped": self.stopped,
            "cause": self.cause,
        }

    def to_json(self) -> dict[str, Any]:
        document = {
            "schema": 1,
            **self.summary(),
            "problems": list(self.problems),
            "notes": list(self.notes),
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


def search(
    out: str | os.PathLike[str],
    plan: Plan,
    proposer: Proposer | None = None,
    budget: Budget | None = None,
    *,
    resume: bool = False,
    jobs: int | None = None,
    progress: Callable[[Progress], object] | None = None,
    board: BoardLike = None,
) -> SearchResult:
    """Write `journal.jsonl` and `best.py` into the folder `out`. The default proposer is `motif`.

    `jobs` is the number of processes that tune; it changes no result. Raises EndpointError if the
    model cannot be reached, after which `resume=True` carries on. The winner is compared with the
    leader of `board`.
    """
    plan = as_begun(Path(out), plan) if resume else plan
    folder, instances, budget = Path(out), plan.instances(), budget or Budget()
    if jobs is not None:
        require_whole("jobs", jobs, 1, MAX_JOBS)
    if plan.start is not None:
        start = parse_policy(plan.start, "the starting policy")
        start.require_few_parameters()
        require_offered(start, plan.shapes)
    proposer = proposer or MotifProposer(plan)
    prompter = None if proposer.model is None else Prompter(plan, instances)
    if not resume and (folder / BEST_FILE).exists():
        raise InputError(f"{folder} already holds a search. Add --resume, or choose another --out.")
    leader = board_leader(plan, board)  # Now, so that a damaged board costs no search.

    def report(event: Progress) -> None:
        if event.turn is None:
            _write_best(folder, event.best)
        if progress:
            progress(event)

    with keys_hidden(), Journal(folder, resume) as journal:
        record_start(journal, plan, proposer, budget)
        calls = Calls(proposer, budget, journal)
        with contextlib.closing(WorkerPool(partial(warm_up, plan), jobs, attempts=1)) as workers:
            loop = Loop(plan, prompter, calls, workers, journal, report)
            best, pruned = run_to_end(_evolve(loop, plan))
        policy = parse_policy(best.source, "best", str(_write_best(folder, best)))
        evaluation, tested = score_winner(policy, best, plan, jobs)
        earlier_notes = journal.earlier.notes or getattr(proposer, "notes", ())
        result = SearchResult(
            plan=plan,
            proposer=proposer.name,
            model=" + ".join(dict.fromkeys(calls.writers.values())) or proposer.model,
            best=best,
            policy=policy,
            pruned=pruned,
            evaluation=evaluation,
            best_by_generation=tuple(loop.best_by_generation),
            verdicts=loop.verdicts,
            tally=Tally.of(loop.verdicts),
            spending=calls.spending,
            stopped=loop.stopped,
            problems=_problems(policy, plan),
            backtest=tested,
            notes=(*instances[0].suite.notes, *earlier_notes, *retuning_notes(best, evaluation)),
            writers=calls.writers,
            cause=loop.cause() if proposer.model else None,
            gave_up=loop.unusable is not None,
            leader=leader and beside_leader(policy, evaluation.results, leader, plan, jobs),
        )
        journal.add("result", best.id, **result.summary())
        return result


async def _evolve(loop: Loop, plan: Plan) -> tuple[Candidate, tuple[str, ...]]:
    await loop.run()
    if plan.prune:
        with contextlib.suppress(WorkFailed):  # The winner stands without it.
            return await loop.in_worker(Training.prune, loop.pool[0])
    return loop.pool[0], ()


def _problems(policy: Policy, plan: Plan) -> tuple[str, ...]:
    try:
        return check(policy, systems=plan.instances() if plan.system_options else None).errors
    except AipsError as error:  # It may run away on a system other than those searched on.
        return (str(error),)


def _write_best(folder: Path, best: Candidate) -> Path:
    write_result(folder / BEST_FILE, best.source.encode())
    return folder / BEST_FILE
