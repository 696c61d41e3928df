"""One search of a study: the usual loop and journal, with the computing done by shared workers."""

import asyncio
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path

from aips_bench.parallel.worker_pool import Pool, WorkFailed
from aips_bench.policy.loading import parse_policy
from aips_bench.registry.selection import instances
from aips_bench.scoring.intervals import reduction
from aips_bench.scoring.trial import Trial
from aips_bench.search.calls import Calls
from aips_bench.search.journal import Journal, record_start
from aips_bench.search.loop import Loop
from aips_bench.search.plan import Plan
from aips_bench.search.prompt import Prompter
from aips_bench.search.records import Candidate, Proposer
from aips_bench.search.result import Tally
from aips_bench.search.training import Training
from aips_bench.simulation.simulator import Simulator
from aips_bench.study.design import Search, Study
from aips_bench.study.result import Measured, SearchOutcome

REPORTING_SECONDS = 600


async def run_search(
    study: Study,
    search: Search,
    proposer: Proposer,
    folder: Path,
    workers: Pool,
    report: Callable[[int], object],
) -> SearchOutcome:
    """It carries on from whatever the folder's journal holds."""
    plan, budget = study.plan(search), search.arm.proposer.budget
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
    return SearchOutcome(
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
        return await workers.run(partial(_test, plan, candidate), REPORTING_SECONDS)
    except WorkFailed:
        return _measured(plan, candidate, None, None)


def _test(plan: Plan, candidate: Candidate) -> Measured:
    """In a worker. The one use of test paths, after the search is over."""
    trial = _trial(plan)
    with Simulator(parse_policy(candidate.source), trial.system) as simulator:
        cost = trial.test_cost(simulator, candidate.values[0])
    saved = None if cost is None else reduction(cost, float(trial.baseline_costs.mean()))
    return _measured(plan, candidate, cost, saved)


def _measured(plan: Plan, found: Candidate, cost: float | None, saved: float | None) -> Measured:
    reported = plan.instances()[0].suite.reported
    training = reported(found.costs[0]), found.reductions[0]
    return Measured(found.id, found.source, *training, cost and reported(cost), saved)


@lru_cache(maxsize=4)
def _trial(plan: Plan) -> Trial:
    (instance,) = instances(plan.suite, plan.instance)
    return Trial(instance, plan.settings(), Simulator)
