"""A tuned policy as a formula, in text and in LaTeX."""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from aips_bench.explain.notation import LATEX, TEXT
from aips_bench.explain.simplification import Summary, simplified
from aips_bench.explain.surface import named_order
from aips_bench.explain.terms import Term
from aips_bench.explain.writer import Writer
from aips_bench.policy.inputs import RECENT_DEMAND, STOCK_BY_AGE, InputShape
from aips_bench.policy.loading import Policy, PolicyLike, load_policy
from aips_bench.policy.vocabulary import BUILTINS

_TAKEN = {"order", "stock", "on_order", "position", "demand", "k", *vars(math), *BUILTINS}


@dataclass(frozen=True)
class Formula:
    text: str
    """Python assignments, of which the last is to `order`. See `legend_of` for their names.

    A comment names any numbers that are too long to write out, and that the text takes as given.
    """
    latex: str
    """For math mode, with amsmath."""


LEGEND = (
    "stock is on hand; q1, q2, ... are the open orders, soonest first; on_order is their sum, and "
    "position is stock + on_order."
)
_BY_NAME = {
    STOCK_BY_AGE: "s1, s2, ... are the stock by age, oldest first; what is left of s1 is discarded "
    "at the end of this period.",
    RECENT_DEMAND: "demand is recent_demand, with the newest at demand[-1].",
}


def legend_of(policy: Policy) -> str:
    """`LEGEND`, and the names for any further inputs that the policy takes."""
    return " ".join([LEGEND, *(_BY_NAME[each] for each in policy.inputs if each in _BY_NAME)])


def formula_of(
    policy: PolicyLike, values: Sequence[float], slots: int | InputShape, whole: bool = True
) -> Formula | None:
    """None if the policy has no graph. `slots` is a system's `inputs`, or how many open orders.

    If every order is made `whole` anyway, the policy's own last rounding is left out.

    >>> formula_of("discounted-pipeline", [500, 0.5, 0.4, 0], 4).text
    'order = max(0, 0.4 * (500 - stock - 0.5 * on_order))'
    """
    policy = load_policy(policy)
    inputs = slots if isinstance(slots, InputShape) else InputShape.of(slots)
    order, variables = named_order(policy, values, inputs)
    if order is None:
        return None
    root, summaries = simplified(order, variables, inputs, whole)
    names = _names(summaries)
    assignments = map(" = ".join, Writer(TEXT, inputs, root, names).lines())
    text = "\n".join([*_comments(summaries, names), *assignments])
    lines = Writer(LATEX, inputs, root, names).lines()
    if len(lines) == 1:
        return Formula(text, " = ".join(lines[0]))
    rows = " \\\\\n".join(f"{name} &= {value}" for name, value in lines)
    return Formula(text, f"\\begin{{aligned}}\n{rows}\n\\end{{aligned}}")


def _names(summaries: Mapping[Term, Summary]) -> dict[Term, str]:
    """The policy's own, unless the formula has another use for it or LaTeX could not print it."""
    numbered = (f"f{number}" for number in itertools.count(1))
    names = {}
    for term, summary in summaries.items():
        word = (summary.variable or "").partition("[")[0]
        is_taken = word in _TAKEN or not word.isascii() or re.fullmatch(r"[fqsx]\d+", word)
        names[term] = summary.variable if summary.variable and not is_taken else next(numbered)
    return names


def _comments(summaries: Mapping[Term, Summary], names: Mapping[Term, str]) -> list[str]:
    kinds: dict[str, list[str]] = defaultdict(list)
    for term, summary in summaries.items():
        kind = "as a weighted sum of" if summary.is_linear else "from"
        kinds[f"{kind} the last {summary.periods:,} demands"].append(names[term].partition("[")[0])
    return [f"# Computed {kind}: {', '.join(dict.fromkeys(kinds[kind]))}" for kind in kinds]
