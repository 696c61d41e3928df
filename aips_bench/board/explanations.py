"""An entry's formula and motifs at its stored parameters, on a few instances."""

from dataclasses import dataclass

from aips_bench.board.entry import Record
from aips_bench.explain import MOTIFS
from aips_bench.explain.formula import Formula, formula_of
from aips_bench.explain.motifs import motifs_of
from aips_bench.policy.loading import Policy
from aips_bench.registry.suites import load_suite
from aips_bench.scoring.settings import Settings

_LEAD_TIME = 4
"""Every suite has it."""


@dataclass(frozen=True)
class Reading:
    suite: str
    instance: str
    formula: Formula
    motifs: tuple[str, ...]
    """Their titles."""


def readings(policy: Policy, suite: str, record: Record) -> list[Reading]:
    """On the first, middle and last demand of a ranked record. Empty if there is no formula."""
    members = [each for each in load_suite(suite).instances if each.lead_time == _LEAD_TIME]
    members = [each for each in members if each.penalty == members[0].penalty]
    found = []
    for instance in dict.fromkeys([members[0], members[len(members) // 2], members[-1]]):
        values, system = record.rows[instance.name].values, Settings().system(instance)
        formula = formula_of(policy, values, system.visible_slots)
        motifs = motifs_of(policy, values, system, instance.paths("train"))
        if formula is not None and motifs is not None:
            found.append(
                Reading(suite, instance.name, formula, tuple(map(MOTIFS.__getitem__, motifs)))
            )
    return found
