"""Under which conditions a formula needs each term, so that a line of its own keeps its guard."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from aips_bench.explain.terms import Term
from aips_bench.policy.graph import LIBM_FUNCTIONS

Test = tuple[Term, bool]
"""A condition, and whether it holds."""

_PARTIAL = (LIBM_FUNCTIONS | {"normal_quantile"}) - {"atan", "erf", "erfc", "tanh", "cbrt"}


class Guard(NamedTuple):
    tests: tuple[Test, ...]
    """All of these pass wherever the term is needed. Each may rely on those before it."""
    is_exact: bool
    """Whether the term is also needed wherever they pass."""


ALWAYS = Guard((), True)


def can_fail(term: Term) -> bool:
    """Whether Python may raise in its own operation."""
    if term.op in ("div", "floordiv", "mod"):
        return not (term.args[1].is_number and term.args[1].value)
    return not term.args[0].never_negative if term.op == "sqrt" else term.op in _PARTIAL


def guards_of(terms: Sequence[Term]) -> dict[Term, Guard]:
    """`terms` has operands first, and the root last."""
    uses: dict[Term, list[Guard]] = defaultdict(list, {terms[-1]: [ALWAYS]})
    guards = {}
    for term in reversed(terms):
        tests, is_exact = guards[term] = _either(uses[term])
        for arg, further in _operands(term):
            uses[arg].append(Guard(tests + further, is_exact) if is_exact else guards[term])
    return guards


def _operands(term: Term) -> Iterator[tuple[Term, tuple[Test, ...]]]:
    """Each with the tests on which Python goes on to it."""
    for place, arg in enumerate(term.args):
        if term.op == "select" and place:
            yield arg, ((term.args[0], place == 1),)
        elif term.op in ("and", "or"):
            yield arg, tuple((earlier, term.op == "and") for earlier in term.args[:place])
        else:
            yield arg, ()


def _either(uses: list[Guard]) -> Guard:
    columns = zip(*(use.tests for use in uses), strict=False)
    common = tuple(tests[0] for tests in takewhile(lambda tests: len(set(tests)) == 1, columns))
    rests = {use.tests[len(common) :] for use in uses if use.is_exact}
    is_on_both_sides = any(
        ((rest[0][0], not rest[0][1]),) in rests for rest in rests if len(rest) == 1
    )
    return Guard(common, () in rests or is_on_both_sides)
