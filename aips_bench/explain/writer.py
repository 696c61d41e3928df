"""Write terms as lines in one notation."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from functools import reduce

from aips_bench.explain.guards import ALWAYS, Guard, can_fail, guards_of
from aips_bench.explain.notation import ATOM, PRODUCT, SUM, TEXT, Notation
from aips_bench.explain.terms import WINDOWS, Term, terms_of
from aips_bench.policy.inputs import ON_HAND, PIPELINE, RECENT_DEMAND, Input, InputShape

_MIRRORED = {"lt": "gt", "le": "ge", "eq": "eq"}
_MAX_NESTING = 6

Written = tuple[str, int]
"""Text, and how tightly it binds."""


class Writer:
    def __init__(
        self, notation: Notation, inputs: InputShape, root: Term, summaries: Mapping[Term, str]
    ) -> None:
        self._notation, self._inputs, self._terms = notation, inputs, terms_of(root)
        self._summaries = summaries
        self._written: dict[Term, Written] = {}
        self._in_loop: set[Term] = set()
        """The terms that change with a window's index, and so cannot leave it."""
        for term in self._terms:
            inherits = term.op not in WINDOWS and not self._in_loop.isdisjoint(term.args)
            if inherits or term.op in ("lagged", "index"):
                self._in_loop.add(term)

    def lines(self) -> list[tuple[str, str]]:
        """A window, or a term that is used twice or lies deep, gets a line and a name."""
        *steps, root = self._terms
        uses = Counter(arg for term in self._terms for arg in term.args)
        guards = guards_of(self._terms)
        lines: list[tuple[str, str]] = []
        depths: dict[Term, int] = {}
        risky: set[Term] = set()
        for term in steps:
            text, _ = self._written[term] = self._write(term)
            depths[term] = max((depths[arg] + 1 for arg in term.args), default=0)
            if can_fail(term) or not risky.isdisjoint(term.args):
                risky.add(term)
            guard = guards[term] if term in risky else ALWAYS
            # A guarded term had better stay in the line that tests its condition.
            is_deep = depths[term] > _MAX_NESTING * (1 if guard == ALWAYS else 2)
            is_word = term in self._in_loop or (" " not in text and "(" not in text)
            if not is_word and (uses[term] > 1 or is_deep or term.op in WINDOWS):
                name = self._name("step", len(lines) + 1)
                line = self._guarded(term, guard)
                is_lazy = line is None and self._notation is TEXT
                lines.append((name, f"lambda: {text}" if is_lazy else line or text))
                self._written[term], depths[term] = (name + "()" * is_lazy, ATOM), 0
                if line is not None:
                    risky.discard(term)
        return [*lines, (self._name("order"), self._write(root)[0])]

    def _guarded(self, term: Term, guard: Guard) -> str | None:
        """The term where it is needed, and 0 elsewhere. None if no plain condition says where."""
        if not guard.is_exact or any(condition in self._in_loop for condition, _ in guard.tests):
            return None
        if not guard.tests:
            return self._written[term][0]
        written = [
            self._written[condition] if holds else self._form("not", self._written[condition])
            for condition, holds in guard.tests
        ]
        condition = written[0] if len(written) == 1 else self._form("and", *written)
        return self._form("select", condition, self._written[term], ("0", ATOM))[0]

    def _write(self, term: Term) -> Written:
        op, args, notation = term.op, term.args, self._notation
        if term.entry:
            kind, number = term.entry.input, term.entry.position + 1
            if kind == RECENT_DEMAND:  # It is counted from the newest.
                number = dict(self._inputs.lengths)[kind] - term.entry.position
            return self._name(kind.name, number), ATOM
        if op == "lagged":
            stride = self._scaled(term.weights[0], (self._name("index"), ATOM))[0]
            return self._name(RECENT_DEMAND.name, f"{term.value:.0f} - {stride}"), ATOM
        if op == "index":
            return self._name(op), ATOM
        if op == "summary":
            return notation.variable(self._summaries[term]), ATOM
        if op in WINDOWS:
            return self._window(term)
        if op == "sum":
            return self._sum(term)
        if op == "group":
            return self._written[args[0]]
        if op in _MIRRORED and args[0].is_number:
            op, args = _MIRRORED[op], args[::-1]
        if op not in notation.forms:
            return notation.call(op, ", ".join(self._written[arg][0] for arg in args)), ATOM
        return self._form(op, *(self._written[arg] for arg in args))

    def _form(self, op: str, *operands: Written) -> Written:
        template, binding, needed = self._notation.forms[op]
        texts = [self._bracketed(operand, needed) for operand in operands]
        is_chain = op in ("and", "or")
        return reduce(template.format, texts) if is_chain else template.format(*texts), binding

    def _window(self, term: Term) -> Written:
        (each,), count = term.args, int(term.value)
        if self._notation is not TEXT:
            body = self._bracketed(self._written[each], PRODUCT)
        elif each.op == "lagged":
            newest, step = int(each.value), int(each.weights[0])
            cut = f"{newest + step * (count - 1)}:{1 - newest or ''}" + f":{step}" * (step > 1)
            body = self._name(RECENT_DEMAND.name, cut)
        else:
            body = f"{self._written[each][0]} for {self._name('index')} in range({count})"
        template, binding = self._notation.windows[term.op]
        return template.format(body=body, count=count, last=count - 1), binding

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
        signed.sort(key=lambda part: part[0] < 0)  # So that a target comes before the position.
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
        divisor = round(1 / factor) if 1e-6 < factor < 1 else 0
        if math.isclose(factor * divisor, 1) and 10**6 % divisor:  # No decimal is exact.
            return self._notation.divided.format(self._factor(written)[0], divisor), PRODUCT
        return self._notation.scaled.format(number, self._factor(written)[0]), PRODUCT

    def _factor(self, written: Written) -> Written:
        return written if written[1] >= PRODUCT else (self._bracketed(written, PRODUCT), ATOM)

    def _bracketed(self, written: Written, needed: int) -> str:
        return written[0] if written[1] >= needed else self._notation.brackets.format(written[0])

    def _name(self, kind: str, number: int | str = 0) -> str:
        return self._notation.names[kind].format(number)


def _is_input(wanted: Input, term: Term) -> bool:
    return term.entry is not None and term.entry.input == wanted
