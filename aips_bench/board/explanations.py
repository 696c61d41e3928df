"""An entry's formula and motifs at its stored parameters, on a few instances."""

from collections.abc import Iterator
from dataclasses import dataclass

from aips_bench.board.entry import SIZE_LEAD_TIME, Record
from aips_bench.explain import MOTIFS
from aips_bench.explain.formula import Formula, formula_of
from aips_bench.explain.motifs import motifs_of
from aips_bench.policy.loading import Policy
from aips_bench.registry.suites import Instance, Suite


@dataclass(frozen=True)
class Example:
    instance: Instance
    formula: Formula
    motif_titles: list[str]


def examples(policy: Policy, suite: Suite, record: Record) -> Iterator[Example]:
    """For a ranked record. There are none if the policy has no formula."""
    for instance in example_instances(suite):
        values, system = record.rows[instance.name].values, instance.system
        formula = formula_of(policy, values, system.visible_slots)
        motifs = motifs_of(policy, values, system, instance.paths("train"))
        if formula is not None and motifs is not None:
            yield Example(instance, formula, [MOTIFS[motif] for motif in motifs])


def example_instances(suite: Suite) -> list[Instance]:
    """The first, middle and last demand, at the lead time nearest to that of an entry's size."""
    first = min(suite.instances, key=lambda each: abs(each.lead_time - SIZE_LEAD_TIME))
    alike = [each for each in suite.instances if each.system == first.system]
    return list(dict.fromkeys([alike[0], alike[len(alike) // 2], alike[-1]]))
