"""One search of a study: the usual loop and journal, and then its tests and labels.

The computing is done by workers that all searches share.
"""

import asyncio
from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from pathlib import Path

from aips_bench.errors import AipsError
from aips_bench.parallel.worker_pool import Pool, WorkFailed
from aips_bench.policy.loading import Policy, parse_policy
from aips_bench.registry.selection import instances
from aips_bench.scoring.intervals import reduction
from aips_bench.scoring.trial import Trial
from aips_bench.search.calls import Calls
from aips_bench.search.journal import FILE_NAME, Journal, Recording, record_start
from aips_bench.search.loop import Loop
from aips_bench.search.plan import Plan
from aips_bench.search.prompt import Prompter
from aips_bench.search.proposers.endpoint import OpenAIProposer
from aips_bench.search.proposers.motif import MotifProposer
from aips_bench.search.records import Candidate, EndpointError, Proposer
from aips_bench.search.run import Tally
from aips_bench.search.training import Training
from aips_bench.simulation.simulator import Simulator
from aips_bench.study.design import Search, Study
from aips_bench.study.result import Explained, Labelled, Labels, Measured, SearchOutcome

REPORTING_SECONDS = 600


async def run_search(
    study: Study,
    search: Search,
    folder: Path,
    workers: Pool,
    semaphore: asyncio.Semaphore,
    report: Callable[[int], object],
) -> SearchOutcome:
    """It carries on from the folder's journal. All searches of one model share the semaphore."""
    plan, config = study.plan(search), search.arm.proposer
    proposer: Proposer
    if config.model:
        proposer = OpenAIProposer(config.model, config.endpoint)
        prompter = Prompter(plan, plan.instances())
    else:
        # Independent between instances too, as the standard errors assume.
        proposer, prompter = MotifProposer(plan, f"{search.instance.name}/{search.repeat}"), None
    with Journal(folder, resume=True) as journal:
        record_start(journal, plan, proposer, config.budget)
        calls = Calls(proposer, config.budget, journal, semaphore)
        loop = Loop(
            plan, prompter, calls, workers, journal, lambda e: e.turn or report(e.generation)
        )
        await loop.run()
    if loop.unusable:
        raise EndpointError(f"It stopped, since {loop.stopped}. {loop.cause(in_study=True)}")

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
        stopped=loop.stopped,
        warnings=tuple(warnings),
    )


async def _measure(plan: Plan, candidate: Candidate, workers: Pool) -> Measured:
    try:
        return await workers.run(partial(_test, plan, candidate), REPORTING_SECONDS)
    except WorkFailed:
        return _measured(plan, candidate, None, None)


_UNKNOWN = Explained(None, None, None)


async def label(
    plan: Plan, outcome: SearchOutcome, folder: Path, workers: Pool, motifs: bool
) -> Labels:
    """The formula and motifs of each new best, and with `motifs` the motifs of every proposal."""

    async def explained(sources: Sequence[str], formulas: bool) -> list[Explained]:
        try:
            return await workers.run(partial(_explain, plan, sources, formulas), REPORTING_SECONDS)
        except WorkFailed:
            return [_UNKNOWN] * len(sources)

    generations = _ranked(folder, len(outcome.best_by_generation) - 1) if motifs else {}
    bests, *found = await asyncio.gather(
        explained([best.source for best in outcome.bests], True),
        *(explained([each.source for each in ranked], False) for ranked in generations.values()),
    )
    proposals = (
        Labelled(candidate.id, generation, rank, each.motifs)
        for (generation, ranked), labels in zip(generations.items(), found, strict=True)
        for rank, (candidate, each) in enumerate(zip(ranked, labels, strict=True), 1)
    )
    return Labels(tuple(bests), tuple(proposals))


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
    (instance,) = instances(plan.loaded_suite, plan.instance)
    return Trial(instance, plan.settings(), Simulator)


def _ranked(folder: Path, last: int) -> dict[int, list[Candidate]]:
    """The valid proposals of each generation, in the order of selection and not of arrival."""
    found = []
    for name, verdict in Recording(folder / FILE_NAME).verdicts.items():
        if (candidate := verdict.candidate) and name != "start":
            generation, slot = map(int, name.removesuffix("r").split("."))
            standing = -candidate.score, len(candidate.values[0]), name.endswith("r"), slot
            found.append((generation, standing, candidate))
    generations: dict[int, list[Candidate]] = {}
    for generation, _, candidate in sorted(found, key=lambda each: each[:2]):
        if generation <= last:
            generations.setdefault(generation, []).append(candidate)
    return generations


def _explain(plan: Plan, sources: Sequence[str], formulas: bool) -> list[Explained]:
    """In a child process. Each source has its tuned values written in."""
    from aips_bench.explain.formula import formula_of
    from aips_bench.explain.motifs import motifs_of

    (instance,) = plan.instances()
    system, demand = plan.settings().system(instance), instance.draw("train", plan.seed)

    def explain(policy: Policy) -> Explained:
        values = policy.initial_values
        try:
            motifs = motifs_of(policy, values, system, demand)
            formula = formula_of(policy, values, system.inputs) if formulas else None
        except AipsError:
            return _UNKNOWN
        return Explained(
            formula.text if formula else None, formula.latex if formula else None, motifs
        )

    return [explain(parse_policy(source)) for source in sources]
