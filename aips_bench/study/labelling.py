"""Find the motifs of a finished search's proposals, and the formula of each new best."""

import asyncio
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from aips_bench.errors import AipsError
from aips_bench.parallel.worker_pool import Pool, WorkFailed
from aips_bench.policy.loading import Policy, parse_policy
from aips_bench.search.journal import FILE_NAME, Recording
from aips_bench.search.plan import Plan
from aips_bench.search.records import Candidate
from aips_bench.study.result import Explained, Labelled, Labels, SearchOutcome
from aips_bench.study.searching import REPORTING_SECONDS

_UNKNOWN = Explained(None, None, None)


async def label(
    plan: Plan, outcome: SearchOutcome, folder: Path, workers: Pool, motifs: bool
) -> Labels:
    """Without `motifs`, only the new bests are looked at."""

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
    system, paths = plan.settings().system(instance), instance.paths("train", plan.seed)

    def explain(policy: Policy) -> Explained:
        values = policy.initial_values
        try:
            motifs = motifs_of(policy, values, system, paths)
            formula = formula_of(policy, values, system.visible_slots) if formulas else None
        except AipsError:
            return _UNKNOWN
        return Explained(
            formula.text if formula else None, formula.latex if formula else None, motifs
        )

    return [explain(parse_policy(source)) for source in sources]
