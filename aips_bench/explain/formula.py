"""A tuned policy as a formula, in text and in LaTeX."""

from collections.abc import Sequence
from dataclasses import dataclass

from aips_bench.explain.notation import LATEX, TEXT
from aips_bench.explain.simplification import Summary, simplified
from aips_bench.explain.surface import named_order
from aips_bench.explain.writer import Writer
from aips_bench.policy.inputs import RECENT_DEMAND, STOCK_BY_AGE, InputShape
from aips_bench.policy.loading import Policy


@dataclass(frozen=True)
class Formula:
    text: str
    """Python assignments, of which the last is to `order`. See `legend_of` for their names.

    A comment describes each number that is too long to write out, and that the text takes as given.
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
    RECENT_DEMAND: "demand is recent_demand, so demand[-1] is that of the last period.",
}


def legend_of(policy: Policy) -> str:
    """`LEGEND`, and the names for any further inputs that the policy takes."""
    return " ".join([LEGEND, *(_BY_NAME[each] for each in policy.inputs if each in _BY_NAME)])


def formula_of(
    policy: Policy, values: Sequence[float], slots: int | InputShape, whole: bool = True
) -> Formula | None:
    """None if the policy has no graph. `slots` is a system's `inputs`, or how many open orders.

    If every order is made `whole` anyway, the policy's own last rounding is left out.

    >>> from aips_bench import load_policy
    >>> formula_of(load_policy("discounted-pipeline"), [500, 0.5, 0.4, 0], 4).text
    'order = max(0, 0.4 * (500 - stock - 0.5 * on_order))'
    """
    inputs = slots if isinstance(slots, InputShape) else InputShape.of(slots)
    order, variables = named_order(policy, values, inputs)
    if order is None:
        return None
    root, summaries = simplified(order, variables, inputs, whole)
    comments = [_comment(number, each) for number, each in enumerate(summaries.values(), 1)]
    text = "\n".join([*comments, *map(" = ".join, Writer(TEXT, inputs, root).lines())])
    lines = Writer(LATEX, inputs, root).lines()
    if len(lines) == 1:
        return Formula(text, " = ".join(lines[0]))
    rows = " \\\\\n".join(f"{name} &= {value}" for name, value in lines)
    return Formula(text, f"\\begin{{aligned}}\n{rows}\n\\end{{aligned}}")


def _comment(number: int, summary: Summary) -> str:
    name = TEXT.names["summary"].format(number)
    alias = f"the policy's `{summary.variable}`, " if summary.variable else ""
    kind = "a weighted sum" if summary.is_linear else "a function"
    return f"# {name} is {alias}{kind} of the last {summary.periods:,} demands."
