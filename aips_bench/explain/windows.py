"""Roll terms that repeat along recent demand back into the loop that they came from.

`d[-1] + 0.8 * d[-2] + 0.64 * d[-3] + ...` becomes a sum of `0.8**k * d[-1 - k]`. There `k` is the
term `index`, and the demand is a term `lagged`, with its first lag as value and its step as weight.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from aips_bench.explain.terms import Algebra, Term, terms_of
from aips_bench.policy.graph import Node
from aips_bench.policy.inputs import RECENT_DEMAND, InputShape

MIN_RUN = 4
"""Fewer terms are written one by one. A term that reads so many demands stays put in a loop."""
_MAX_BODY = 100
"""In terms. A step in a loop has no line of its own, so it is written out again for each use."""
_NEGLIGIBLE = 1e-12
_STEPS_TRIED = 8


class _Run(NamedTuple):
    """Evenly spaced lags, with weights that change by a fixed ratio."""

    lags: range
    ratio: float


class Windows:
    def __init__(self, algebra: Algebra, inputs: InputShape) -> None:
        self._algebra, self._history = algebra, dict(inputs.lengths).get(RECENT_DEMAND, 0)
        self._rolled: dict[Term, Term] = {}
        self._lags: dict[Term, frozenset[int]] = defaultdict(frozenset)
        """Of the few demands that a rolled term reads, and that would move along in a loop."""
        self._sizes: dict[Term, int] = {}

    def lag(self, node: Node) -> int:
        """1 for the newest demand, and 0 for what is no demand."""
        entry = node.entry
        return self._history - entry.position if entry and entry.input == RECENT_DEMAND else 0

    def rolled(self, root: Term) -> Term:
        for term in terms_of(root):
            if term not in self._rolled:
                self._rolled[term] = self._roll(term)
                self._find_lags(self._rolled[term])
        return self._rolled[root]

    def _find_lags(self, term: Term) -> None:
        lags = {self.lag(term)}.union(*(self._lags[arg] for arg in term.args)) - {0}
        size = 1 + sum(self._sizes.get(arg, 1) for arg in term.args)
        if 0 < len(lags) < MIN_RUN and size <= _MAX_BODY:
            self._lags[term], self._sizes[term] = frozenset(lags), size

    def _roll(self, term: Term) -> Term:
        algebra, args = self._algebra, [self._rolled[arg] for arg in term.args]
        if term.op == "sum":
            parts = self._windows("sum", list(zip(term.weights, args, strict=True)))
            return algebra.combination((term.value, algebra.number(1)), *map(self._as_mean, parts))
        if term.op in ("min", "max"):
            parts = self._windows(term.op, [(1.0, arg) for arg in args])
            return algebra.extreme(term.op, [part for _, part in parts])
        if term.op == "group" and args[0].op != "sum":
            return args[0]
        return self._with(term, args)

    def _with(self, term: Term, args: list[Term]) -> Term:
        if not args:
            return term
        return self._algebra.make(term.op, *args, weights=term.weights, value=term.value)

    def _as_mean(self, part: tuple[float, Term]) -> tuple[float, Term]:
        weight, term = part
        if term.op != "window_sum" or abs(weight) == 1 or _has_index(term):
            return part
        return weight * term.value, self._algebra.make("window_mean", *term.args, value=term.value)

    def _windows(self, op: str, parts: list[tuple[float, Term]]) -> Iterator[tuple[float, Term]]:
        """The same operands, with a window in place of each run of like ones."""
        alike: dict[Term, dict[int, tuple[float, Term]]] = defaultdict(dict)
        for weight, term in parts:
            if first := min(self._lags[term], default=0):
                alike[self._in_loop(term, first, 0)][first] = weight, term
            else:
                yield weight, term
        algebra = self._algebra
        for members in alike.values():
            for lags, ratio in _runs({lag: weight for lag, (weight, _) in members.items()}):
                weight, term = members[lags[0]]
                if len(lags) > 1:
                    body = self._in_loop(term, 0, lags.step)
                    if not math.isclose(ratio, 1):
                        share = 1 - ratio if ratio < 1 else 1  # So that smoothing reads as such.
                        power = algebra.make("pow", algebra.number(ratio), algebra.make("index"))
                        body = algebra.combination((share, algebra.make("mul", power, body)))
                        weight /= share
                    term = algebra.make(f"window_{op}", body, value=len(lags))
                yield weight, term

    def _in_loop(self, root: Term, shift: int, step: int) -> Term:
        """With its own demands as `lagged` terms, which are `shift` periods newer."""
        copies: dict[Term, Term] = {}
        for term in terms_of(root):
            if lag := self.lag(term):
                copies[term] = self._algebra.make("lagged", weights=(step,), value=lag - shift)
            elif self._lags[term]:
                copies[term] = self._with(term, [copies.get(arg, arg) for arg in term.args])
        return copies[root]


def _has_index(window: Term) -> bool:
    return any(term.op == "index" for term in terms_of(window))


def _runs(weights: Mapping[int, float]) -> Iterator[_Run]:
    """From the newest lag on, the longest run that starts there. It may be that lag alone."""
    left, slack = dict(sorted(weights.items())), _NEGLIGIBLE * max(map(abs, weights.values()))

    def run_through(first: int, second: int) -> _Run:
        step, ratio = second - first, left[second] / left[first]
        end, expected = second, left[second]
        while ratio > 0 and end in left and math.isclose(left[end], expected, abs_tol=slack):
            end, expected = end + step, expected * ratio
        return _Run(range(first, end, step), ratio)

    while left:
        first, *later = left
        runs = [run_through(first, second) for second in later[:_STEPS_TRIED]]
        alone = _Run(range(first, first + 1), 1.0)
        run = max(
            (r for r in runs if len(r.lags) >= MIN_RUN), key=lambda r: len(r.lags), default=alone
        )
        yield run
        for lag in run.lags:
            del left[lag]
