"""A tuned policy as a formula, in text and in LaTeX."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from aips_bench.explain.notation import ATOM, CHOICE, LATEX, PRODUCT, SUM, TEXT, Notation
from aips_bench.explain.surface import tuned_order
from aips_bench.explain.terms import Term, in_order, simplified
from aips_bench.policy.inputs import ON_HAND, PIPELINE, STOCK_BY_AGE, Input, InputShape
from aips_bench.policy.loading import Policy

_MIRRORED = {"lt": "gt", "le": "ge", "eq": "eq"}
_MAX_NESTING = 6

Written = tuple[str, int]
"""Text, and how tightly it binds."""


@dataclass(frozen=True)
class Formula:
    text: str
    """Python assignments, of which the last is to `order`. See `legend_of` for their names."""
    latex: str
    """For math mode, with amsmath."""


LEGEND = (
    "stock is on hand; q1, q2, ... are the open orders, soonest first; on_order is their sum, and "
    "position is stock + on_order."
)
_BY_NAME = {
    STOCK_BY_AGE: "s1, s2, ... are the stock by age, oldest first; what is left of s1 is discarded "
    "at the end of this period."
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
    order = tuned_order(policy, values, inputs)
    if order is None:
        return None
    root = simplified(order, inputs, whole)
    text = "\n".join(f"{name} = {value}" for name, value in _Writer(TEXT, inputs).lines(root))
    lines = _Writer(LATEX, inputs).lines(root)
    if len(lines) == 1:
        return Formula(text, " = ".join(lines[0]))
    rows = " \\\\\n".join(f"{name} &= {value}" for name, value in lines)
    return Formula(text, f"\\begin{{aligned}}\n{rows}\n\\end{{aligned}}")


class _Writer:
    def __init__(self, notation: Notation, inputs: InputShape) -> None:
        self._notation, self._inputs = notation, inputs
        self._written: dict[Term, Written] = {}

    def lines(self, root: Term) -> list[tuple[str, str]]:
        """A term that is used twice, or that lies deep, gets a line and a name of its own."""
        terms = in_order(root)
        uses = Counter(arg for term in terms for arg in term.args)
        lines: list[tuple[str, str]] = []
        depths: dict[Term, int] = {}
        for term in terms:
            text, binding = self._write(term)
            depths[term] = max((depths[arg] + 1 for arg in term.args), default=0)
            is_word = " " not in text and "(" not in text
            if term is not root and not is_word and (uses[term] > 1 or depths[term] > _MAX_NESTING):
                lines.append((self._name("step", len(lines) + 1), text))
                text, binding, depths[term] = lines[-1][0], ATOM, 0
            self._written[term] = text, binding
        return [*lines, (self._name("order"), self._written[root][0])]

    def _write(self, term: Term) -> Written:
        op, args, notation = term.op, term.args, self._notation
        if term.entry:
            return self._name(term.entry.input.name, term.entry.position + 1), ATOM
        if op == "sum":
            return self._sum(term)
        if op == "group":
            return self._written[args[0]]
        if op in _MIRRORED and args[0].is_number:
            op, args = _MIRRORED[op], args[::-1]
        if op not in notation.forms:
            return notation.call(op, ", ".join(self._operand(a, CHOICE) for a in args)), ATOM
        template, binding, needed = notation.forms[op]
        return template.format(*(self._operand(arg, needed) for arg in args)), binding

    def _sum(self, term: Term) -> Written:
        """With the weight of stock taken out, a gap reads as a share of target less signal."""
        is_gap = term.value > 0 and term.args and _is_input(ON_HAND, term.args[0])
        is_share = is_gap and max(term.weights) < 0 and -1 not in term.weights
        factor = -term.weights[0] if is_share else 1.0
        parts = [(weight / factor, written) for weight, written in self._gathered(term)]
        signed = [(w, self._scaled(abs(w), self._factor(x))) for w, x in self._alike(parts)]
        if term.value or not parts:
            constant = term.value, (self._notation.number(abs(term.value) / factor), ATOM)
            signed.insert(0 if term.value > 0 else len(signed), constant)
        if first := next((place for place, part in enumerate(signed) if part[0] > 0), 0):
            signed.insert(0, signed.pop(first))
        if len(signed) == 1 and signed[0][0] >= 0:
            return signed[0][1]
        words = [f"{'-' if weight < 0 else '+'} {text}" for weight, (text, _) in signed]
        words[0] = "-" * (signed[0][0] < 0) + words[0][2:]
        return self._scaled(factor, (" ".join(words), SUM))

    def _alike(self, parts: list[tuple[float, Written]]) -> Iterator[tuple[float, Written]]:
        """Neighbours with one weight share a bracket."""
        for weight, run in itertools.groupby(parts, key=lambda part: part[0]):
            members = [written for _, written in run]
            if len(members) > 1 and abs(weight) != 1:
                members = [(" + ".join(self._bracketed(each, SUM) for each in members), SUM)]
            yield from ((weight, each) for each in members)

    def _gathered(self, term: Term) -> list[tuple[float, Written]]:
        """Open orders of one weight become `on_order`, or with stock of that weight `position`."""
        pairs = list(zip(term.weights, term.args, strict=True))
        stock = [weight for weight, arg in pairs if _is_input(ON_HAND, arg)]
        pipeline = [weight for weight, arg in pairs if _is_input(PIPELINE, arg)]
        parts = [(weight, self._written[arg]) for weight, arg in pairs]
        is_uniform = all(math.isclose(weight, pipeline[0]) for weight in pipeline)
        if not pipeline or len(pipeline) < self._inputs.open_orders or not is_uniform:
            return parts
        rest = parts[len(stock) + len(pipeline) :]
        if stock and math.isclose(stock[0], pipeline[0]):
            return [(pipeline[0], (self._name("position"), ATOM)), *rest]
        if len(pipeline) == 1:
            return parts
        return [*parts[: len(stock)], (pipeline[0], (self._name("on_order"), ATOM)), *rest]

    def _scaled(self, factor: float, written: Written) -> Written:
        number = self._notation.number(factor)
        if number == "1":
            return written
        return self._notation.scaled.format(number, self._factor(written)[0]), PRODUCT

    def _factor(self, written: Written) -> Written:
        return written if written[1] >= PRODUCT else (self._bracketed(written, PRODUCT), ATOM)

    def _operand(self, term: Term, needed: int) -> str:
        return self._bracketed(self._written[term], needed)

    def _bracketed(self, written: Written, needed: int) -> str:
        return written[0] if written[1] >= needed else self._notation.brackets.format(written[0])

    def _name(self, kind: str, number: int = 0) -> str:
        return self._notation.names[kind].format(number)


def _is_input(wanted: Input, term: Term) -> bool:
    return term.entry is not None and term.entry.input == wanted
