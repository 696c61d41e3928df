"""What the prompt tells a model about earlier proposals: where they lose, and which failed."""

import itertools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from aips_bench.errors import InputError
from aips_bench.explain.loss_tables import Loss
from aips_bench.optimum.stored import optima
from aips_bench.policy.loading import parse_policy
from aips_bench.registry.suites import Instance
from aips_bench.scoring.results import InstanceResult
from aips_bench.search.records import Candidate, Verdict
from aips_bench.search.selection import lead
from aips_bench.search.training import Training, training_demand
from aips_bench.simulation.simulator import Simulator

_GAPS, _ROWS, _CHANGE_CHARACTERS = 4, 4, 240


@dataclass(frozen=True)
class Weakness:
    """Of a parent, against the optimum."""

    gaps: tuple[tuple[str, float], ...]
    """The instances on which it is furthest above, each with the percentage."""
    instance: str | None = None
    """The worst of those that are quick to solve."""
    rows: tuple[Loss, ...] = ()
    """The orders that lose most there."""
    total: float = 0.0


@dataclass(frozen=True)
class Attempt:
    """A proposal that did not become a parent."""

    change: str
    """The lines that its parents lack."""
    behind: float | None
    """By how many points it trails the best policy. None if it was not tuned."""
    reason: str | None


def weakness(training: Training, candidate: Candidate) -> Weakness | None:
    """In a worker, on training paths. None where no optimum is known or quick to find."""
    from aips_bench.explain.losses import losses_of, why_no_losses

    members = {n: each for n, each in enumerate(training.instances) if isinstance(each, Instance)}
    gaps = {}
    for position, member in members.items():
        if (best := optima(member.suite).get(member.name)) and best.cost:
            gaps[position] = 100 * (
                member.suite.reported(candidate.costs[position]) / best.cost - 1
            )
    order = sorted(members, key=lambda n: (n not in gaps, -gaps.get(n, 0)))
    worst = tuple((members[n].name, gaps[n]) for n in order[:_GAPS] if n in gaps)
    quick = (n for n in order if not why_no_losses(members[n], "integer", None))
    for position in itertools.islice(quick, 1):
        member, policy = members[position], parse_policy(candidate.source)
        with suppress(InputError), Simulator(policy, member.system) as simulator:
            demand = training_demand(member, training.plan.seed)
            blank = InstanceResult(member.name, simulator.engine)
            found = losses_of(simulator, candidate.values[position], member, demand, blank)
            rows = tuple(row for row in found.bands if row.direction)[:_ROWS]
            return Weakness(worst, member.name, rows, found.total)
    return Weakness(worst) if worst else None


def attempt(verdict: Verdict, parents: Sequence[Candidate], best: Candidate) -> Attempt:
    """`parents` are those that it was made from."""
    known = {line for parent in parents for line in _lines(parent.source)}
    new = "; ".join(line for line in _lines(verdict.source or "") if line not in known)
    change = new[:_CHANGE_CHARACTERS] + "..." * (len(new) > _CHANGE_CHARACTERS)
    reason = verdict.reason and verdict.reason[:_CHANGE_CHARACTERS]
    return Attempt(change, points_behind(verdict, best), reason)


def points_behind(verdict: Verdict, best: Candidate) -> float | None:
    if verdict.candidate:
        return best.standing - verdict.candidate.standing
    return -lead(verdict.trial, best) if verdict.trial else None


def _lines(source: str) -> list[str]:
    """Without comments, imports, the signature and the parameters."""
    kept = (line for line in source.split("\n") if "OPT_PARAM" not in line)
    code = (line.partition("#")[0].strip().replace("`", "'") for line in kept)
    return [line for line in code if line and not line.startswith(("def ", "import "))]
