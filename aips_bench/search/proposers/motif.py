"""The `motif` proposer: seeded recombination and mutation of motifs. It is not a language model."""

import bisect
import itertools
import random
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from aips_bench.policy.annotations import MAX_PARAMETERS
from aips_bench.policy.loading import parse_policy
from aips_bench.search.plan import Plan
from aips_bench.search.proposers.genome import (
    GIVEN,
    KNOBS,
    PLAIN,
    Genome,
    compose,
    genome_of,
    knobs,
    variants_on_offer,
    without_idle_genes,
)
from aips_bench.search.records import AFRESH, COMBINE, Proposer, Reply, Request, Tried
from aips_bench.search.training import training_demand

Odds = dict[tuple[str, str], float]
"""The weight with which each variant of each gene is drawn."""
_DRAWS = 50
_Choice = TypeVar("_Choice")


class MotifProposer(Proposer):
    """A proposal depends on the seed, the turn and the request alone, so it keeps no state.

    Each `stream` has draws of its own, while the plan's seed still fixes the paths and the tuner.
    """

    name = "motif"

    def __init__(self, plan: Plan, stream: str | None = None) -> None:
        self._stream, self._tuned = stream, plan.tuner != "none"
        self._seed = f"{plan.seed}/{stream}" if stream else plan.seed
        instance = plan.instances()[0]
        mean_demand = max(1.0, float(training_demand(instance, plan.seed).paths.mean()))
        self._scales = {
            None: 1.0,
            "mean_demand": mean_demand,
            "stock": mean_demand * (instance.system.lead_time + 1),
        }
        self._variants = variants_on_offer(plan)
        self._given = parse_policy(plan.start) if plan.start else None
        self._given_size = len(self._given.parameters) if self._given else 0

    def settings(self) -> dict[str, object]:
        return {"note": "not an LLM", **({"stream": self._stream} if self._stream else {})}

    async def propose(self, request: Request) -> Reply:
        unread = PLAIN | {"signal": GIVEN} if self._given else PLAIN
        parents = [genome_of(parent.source) or unread for parent in request.parents]
        tried = (genome_of(each.source) for each in request.tried)
        taken = [*parents, *filter(None, tried)] if self._tuned else []
        odds = _odds(self._variants, request.tried)
        # Drawing the earlier slots again is what lets this one differ from them. With tasks, they
        # had other parents, and a rare repeat is caught as a duplicate.
        for slot in range(request.turn.slot if request.task else 1, request.turn.slot + 1):
            rng = random.Random(f"{self._seed}/{request.turn.generation}/{slot}")
            draws = (self._child(parents, request.task, odds, rng) for _ in range(_DRAWS))
            taken.append(next((g for g in draws if g not in taken and self._fits(g)), PLAIN))
        genome, names = taken[-1], knobs(taken[-1])
        starts = {name: KNOBS[name].start * self._scales[KNOBS[name].scale] for name in names}
        for parent in reversed(request.parents):
            starts |= {p.name: p.initial for p in parse_policy(parent.source).parameters}
        if names:  # Numbers mutate too, which is all the tuning that `--tuner none` gets.
            starts[_pick(names, rng)] *= 0.8 + 0.4 * rng.random()
        return Reply(f"```python\n{compose(genome, starts, self._scales, self._given)}```")

    def _child(
        self, parents: Sequence[Genome], task: str | None, odds: Odds, rng: random.Random
    ) -> Genome:
        child = dict(_pick(parents, rng) if parents else PLAIN)
        if task == COMBINE or (task is None and rng.random() < 0.5):
            child |= {gene: _pick([each[gene] for each in parents], rng) for gene in self._variants}
        if task == AFRESH:
            choices = [{k: odds[k] for k in odds if k[0] == gene} for gene in self._variants]
        else:
            choices = [odds] * (1 + int(rng.random() * 3))
        child.update(_draw(each, rng) for each in choices)
        return without_idle_genes(child)

    def _fits(self, genome: Genome) -> bool:
        given = self._given_size if genome["signal"] == GIVEN else 0
        return given + len(knobs(genome)) <= MAX_PARAMETERS


def _odds(variants: Mapping[str, Sequence[str]], tried: Iterable[Tried]) -> Odds:
    """1 for a new variant, and less the more often it missed the best third of proposals."""
    scored = sorted((each.behind, each.source) for each in tried if each.behind is not None)
    genomes = [genome for _, source in scored if (genome := genome_of(source))]
    uses, successes = (
        Counter(pair for genome in part for pair in genome.items())
        for part in (genomes, genomes[: len(genomes) // 3])
    )
    pairs = ((gene, variant) for gene, own in variants.items() for variant in own)
    shares = {pair: (successes[pair] + 1) / (uses[pair] + 1) for pair in pairs}
    return {pair: share * share for pair, share in shares.items()}


def _draw(odds: Odds, rng: random.Random) -> tuple[str, str]:
    """Not `rng.choices`, for the reason that `_pick` gives."""
    totals = [*itertools.accumulate(odds.values())]
    return [*odds][bisect.bisect(totals, rng.random() * totals[-1])]


def _pick(choices: Sequence[_Choice], rng: random.Random) -> _Choice:
    """`random()` is the one method whose stream Python promises to keep."""
    return choices[int(rng.random() * len(choices))]
