"""The `motif` proposer: seeded recombination and mutation of motifs. It is not a language model."""

import random
from collections.abc import Sequence

from aips_bench.policy.annotations import MAX_PARAMETERS
from aips_bench.policy.loading import parse_policy
from aips_bench.search.plan import Plan
from aips_bench.search.proposers import genes
from aips_bench.search.proposers.genes import GENES, GIVEN, KNOBS, PLAIN, Genome
from aips_bench.search.records import Reply, Request
from aips_bench.search.training import training_demand

_DRAWS = 50


class MotifProposer:
    """A proposal depends on the seed, the turn and the parents alone, so it keeps no state.

    Each `stream` has draws of its own, while the plan's seed still fixes the paths and the tuner.
    """

    name = "motif"
    model: str | None = None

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
        self._given = plan.start or ""
        self._given_size = len(parse_policy(plan.start).parameters) if plan.start else 0

    def settings(self) -> dict[str, object]:
        return {"note": "not an LLM", **({"stream": self._stream} if self._stream else {})}

    async def propose(self, request: Request) -> Reply:
        unread = PLAIN | {"signal": GIVEN} if self._given else PLAIN
        parents = [genes.genome_of(parent.source) or unread for parent in request.parents]
        # Drawing the earlier slots again is what lets this one differ from them.
        taken = list(parents) if self._tuned else []
        for slot in range(1, request.turn.slot + 1):
            rng = random.Random(f"{self._seed}/{request.turn.generation}/{slot}")
            draws = (self._child(parents, rng) for _ in range(_DRAWS))
            taken.append(next((g for g in draws if g not in taken and self._fits(g)), PLAIN))
        genome, names = taken[-1], genes.knobs(taken[-1])
        starts = {name: KNOBS[name].start * self._scales[KNOBS[name].scale] for name in names}
        for parent in reversed(request.parents):
            starts |= {p.name: p.initial for p in parse_policy(parent.source).parameters}
        if names:  # Numbers mutate too, which is all the tuning that `--tuner none` gets.
            starts[_pick(names, rng)] *= 0.8 + 0.4 * rng.random()
        return Reply(f"```python\n{genes.compose(genome, starts, self._scales, self._given)}```")

    async def close(self) -> None:
        """It holds nothing open."""

    def _child(self, parents: Sequence[Genome], rng: random.Random) -> Genome:
        child = dict(parents[int(rng.random() * len(parents))])
        if rng.random() < 0.5:
            child = {gene: _pick([parent[gene] for parent in parents], rng) for gene in GENES}
        # Genes are drawn in proportion to their variants, so each variant has the same chance.
        places = [(gene, variant) for gene, variants in GENES.items() for variant in variants]
        for _ in range(1 + int(rng.random() * 3)):
            gene, variant = places[int(rng.random() * len(places))]
            child[gene] = variant
        return child | {"target": PLAIN["target"]} if child["signal"] == GIVEN else child

    def _fits(self, genome: Genome) -> bool:
        given = self._given_size if genome["signal"] == GIVEN else 0
        return given + len(genes.knobs(genome)) <= MAX_PARAMETERS


def _pick(choices: Sequence[str], rng: random.Random) -> str:
    """`random()` is the one method whose stream Python promises to keep."""
    return choices[int(rng.random() * len(choices))]
