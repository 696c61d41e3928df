"""Run a search in a folder, and report its winner."""

import asyncio
import contextlib
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from aips_bench.backtest.results import Backtest, Scores
from aips_bench.backtest.run import backtest
from aips_bench.errors import AipsError, InputError, require_whole
from aips_bench.files import write_result
from aips_bench.parallel.worker_pool import WorkerPool, WorkFailed
from aips_bench.policy.loading import Policy, parse_policy
from aips_bench.scoring.checking import check
from aips_bench.scoring.evaluation import MAX_JOBS, evaluate
from aips_bench.scoring.results import Evaluation
from aips_bench.search.calls import Calls
from aips_bench.search.journal import Journal, record_start
from aips_bench.search.loop import Loop, Progress
from aips_bench.search.own_demand import digest_of, require_digest
from aips_bench.search.plan import Budget, Plan
from aips_bench.search.prompt import Prompter
from aips_bench.search.proposers.motif import MotifProposer
from aips_bench.search.records import Candidate, Proposer
from aips_bench.search.result import SearchResult, Tally
from aips_bench.search.secrets import keys_hidden
from aips_bench.search.training import Training, warm_up

BEST_FILE = "best.py"


def search(
    out: str | os.PathLike[str],
    plan: Plan,
    proposer: Proposer | None = None,
    budget: Budget | None = None,
    *,
    resume: bool = False,
    jobs: int | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> SearchResult:
    """Write `journal.jsonl` and `best.py` into the folder `out`. The default proposer is `motif`.

    `jobs` is the number of processes that tune; it changes no result. Raises EndpointError if the
    model cannot be reached, after which `resume=True` carries on.
    """
    folder, instances, budget = Path(out), plan.instances(), budget or Budget()
    if jobs is not None:
        require_whole("jobs", jobs, 1, MAX_JOBS)
    if plan.start is not None:
        parse_policy(plan.start, "the starting policy")
    proposer = proposer or MotifProposer(plan)
    prompter = None if proposer.model is None else Prompter(plan, instances)
    if not resume and (folder / BEST_FILE).exists():
        raise InputError(f"{folder} already holds a search. Add --resume, or choose another --out.")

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
            best, pruned = _wait_for(lambda: asyncio.run(_evolve(loop, plan, calls)))
        policy = parse_policy(best.source, "best", str(_write_best(folder, best)))
        evaluation, tested = _test(policy, plan, jobs)
        result = SearchResult(
            plan=plan,
            proposer=proposer.name,
            model=proposer.model,
            best=best,
            policy=policy,
            pruned=pruned,
            evaluation=evaluation,
            best_by_generation=tuple(loop.best_by_generation),
            verdicts=loop.verdicts,
            tally=Tally.of(loop.verdicts),
            spending=calls.spending,
            stopped=calls.stopped,
            problems=_problems(policy),
            backtest=tested,
        )
        journal.add("result", best.id, **result.summary())
        return result


async def _evolve(loop: Loop, plan: Plan, calls: Calls) -> tuple[Candidate, tuple[str, ...]]:
    try:
        await loop.run()
        if plan.prune:
            with contextlib.suppress(WorkFailed):  # The winner stands without it.
                return await loop.in_worker(Training.prune, loop.pool[0])
        return loop.pool[0], ()
    finally:
        await calls.close()


def _test(
    policy: Policy, plan: Plan, jobs: int | None
) -> tuple[Evaluation | Scores, Backtest | None]:
    """The one use of test data. The file holds the values of one instance; more need tuning."""
    count = plan.history.available if plan.history else len(plan.instances())
    tuner = "none" if count == 1 else plan.tuner
    choices: dict[str, Any] = {"seed": plan.seed, "bounds": plan.bounds, "tuner": tuner}
    if plan.demand is None or plan.history is None:
        where = plan.suite, plan.instance
        return evaluate(policy, *where, sample=plan.sample, jobs=jobs, **choices), None
    tested = backtest(policy, plan.demand, jobs=jobs, **choices)
    require_digest(plan.demand, digest_of(tested.items), plan.history.digest)
    return tested.evaluations[0], tested


def _wait_for(
    work: Callable[[], tuple[Candidate, tuple[str, ...]]],
) -> tuple[Candidate, tuple[str, ...]]:
    """A notebook already runs an event loop in this thread, so ours needs another there."""
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with ThreadPoolExecutor(1) as thread:
            return thread.submit(work).result()
    return work()


def _problems(policy: Policy) -> tuple[str, ...]:
    try:
        return check(policy).errors
    except AipsError as error:  # It may run away on a system other than those searched on.
        return (str(error),)


def _write_best(folder: Path, best: Candidate) -> Path:
    write_result(folder / BEST_FILE, best.source.encode())
    return folder / BEST_FILE
