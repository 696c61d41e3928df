"""One search of a study: the usual loop and journal, with the computing done by shared workers."""

import asyncio
from collections.abc import Callable
from functools import partial
from pathlib import Path

from aips_bench.parallel.worker_pool import Pool, WorkFailed
from aips_bench.search.calls import Calls
from aips_bench.search.journal import Journal
from aips_bench.search.loop import Loop
from aips_bench.search.plan import Plan
from aips_bench.search.prompt import Prompter
from aips_bench.search.records import Candidate, Proposer
from aips_bench.search.result import Tally
from aips_bench.search.run import record_start
from aips_bench.search.training import Training
from aips_bench.study import tasks
from aips_bench.study.design import Search, Study
from aips_bench.study.outcome import Measured, Outcome

REPORTING_SECONDS = 600


async def run_search(
    study: Study,
    search: Search,
    proposer: Proposer,
    folder: Path,
    workers: Pool,
    report: Callable[[int], object],
) -> Outcome:
    """It carries on from whatever the folder's journal holds."""
    plan, budget = study.plan(search), search.arm.maker.budget
    prompter = None if proposer.model is None else Prompter(plan, plan.instances())
    with Journal(folder, resume=True) as journal:
        record_start(journal, plan, proposer, budget)
        calls = Calls(proposer, budget, journal)
        loop = Loop(
            plan, prompter, calls, workers, journal, lambda e: e.turn or report(e.generation)
        )
        try:
            await loop.run()
        finally:
            await calls.close()

    bests = {best.id: best for best in loop.best_by_generation}
    winner, warnings, afterwards = loop.pool[0], [], None
    if not search.arm.tuned:
        try:
            tuned = await loop.in_worker(
                Training.fit, "afterwards", winner.source, study.options.tuner
            )
        except WorkFailed as error:
            tuned = winner
            warnings.append(f"Its winner could not be tuned afterwards, and stays as is: {error}")
        afterwards = await _measure(plan, tuned, workers)
    measured = await asyncio.gather(*(_measure(plan, best, workers) for best in bests.values()))
    if failed := [each.id for each in (*measured, afterwards) if each and each.test_cost is None]:
        warnings.append(f"Test figures leave out {', '.join(failed)}, which failed on test paths.")
    return Outcome(
        bests=tuple(measured),
        best_by_generation=tuple(list(bests).index(best.id) for best in loop.best_by_generation),
        afterwards=afterwards,
        tally=Tally.of(loop.verdicts),
        spending=calls.spending,
        stopped=calls.stopped,
        warnings=tuple(warnings),
    )


async def _measure(plan: Plan, candidate: Candidate, workers: Pool) -> Measured:
    try:
        return await workers.run(partial(tasks.measure, plan, candidate), REPORTING_SECONDS)
    except WorkFailed:
        return tasks.untested(plan, candidate)
