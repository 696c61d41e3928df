"""Take from the winner the parameters that do nothing."""

from typing import TYPE_CHECKING

from aips_bench.errors import AipsError
from aips_bench.policy.loading import parse_policy
from aips_bench.search.records import Candidate
from aips_bench.search.rewriting import with_values

if TYPE_CHECKING:
    from aips_bench.search.training import Training

_NEUTRAL = (None, "0", "1", 'float("inf")')
"""No line at all, then what switches off a term, a factor and a limit. None has a scale, so the
class still travels, which it would not with a tuned quantity of stock fixed in it."""


def prune(candidate: Candidate, training: "Training") -> tuple[Candidate, tuple[str, ...]]:
    """A parameter goes if a neutral constant in its place raises no instance's training cost."""
    pruned: list[str] = []
    for index in reversed(range(len(candidate.values[0]))):
        policy = parse_policy(candidate.source)
        rest = [values[:index] + values[index + 1 :] for values in candidate.values]
        for constant in _NEUTRAL:
            try:
                smaller = parse_policy(with_values(policy, candidate.values[0], {index: constant}))
                if found := training.no_worse(candidate, smaller, rest):
                    training.require_portable(smaller)
                    candidate = found
                    pruned.insert(0, policy.parameters[index].name)
                    break
            except AipsError:
                continue
    return candidate, tuple(pruned)
