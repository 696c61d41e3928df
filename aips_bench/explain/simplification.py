"""Turn a tuned graph into terms that are short enough to read."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from aips_bench.explain.terms import Algebra, Term, terms_of
from aips_bench.explain.windows import MIN_RUN, Windows
from aips_bench.policy.graph import ROUNDINGS, Node, reachable
from aips_bench.policy.inputs import RECENT_DEMAND, InputShape

_MAX_OPERANDS, _MAX_IN_ALL = 8, 30
"""Of one step, and of all steps, of a number that is computed from demand and still written out."""


@dataclass(frozen=True)
class Summary:
    """A number that depends on recent demand alone, and is too long to write out."""

    variable: str | None
    """The policy's name for it."""
    periods: int
    """How far back it reads."""
    is_linear: bool


def simplified(
    order: Node, variables: Mapping[Node, str], inputs: InputShape, whole: bool
) -> tuple[Term, dict[Term, Summary]]:
    """The order after its floor at zero and before it is made whole, and its `summary` terms."""
    simplifier = _Simplifier(order, inputs)
    algebra, shared = simplifier.algebra, simplifier.shared()
    terms = simplifier.attempt(shared, {})
    # Simplifying may have left a shared sum with one use.
    left = Counter(arg for term in terms_of(terms[order]) for arg in term.args)
    shared = {node for node in shared if left[terms[node]] > 1} | simplifier.means(terms)
    result = simplifier.attempt(shared, simplifier.forecasts(variables))[order]
    parts = result.args if result.op == "max" else [result]
    unrounded = [part.args[0] if whole and part.op == "rint" else part for part in parts]
    root = simplifier.windows.rolled(algebra.extreme("max", [algebra.number(0), *unrounded]))
    return root, {t: simplifier.summaries[t] for t in terms_of(root) if t.op == "summary"}


class _Simplifier:
    def __init__(self, order: Node, inputs: InputShape) -> None:
        self.algebra, self.nodes = Algebra(inputs), reachable([order])
        self.windows = Windows(self.algebra, inputs)
        self.summaries: dict[Term, Summary] = {}
        self._reach: dict[Node, int] = {}
        """For each node that reads no stock and no open order, how far back it reads demand."""
        self._linear: set[Node] = set()
        """Those of them that are weighted sums."""
        for node in self.nodes:
            if node.entry and node.entry.input != RECENT_DEMAND:
                continue
            if all(arg in self._reach for arg in node.args):
                reaches = (self._reach[arg] for arg in node.args)
                self._reach[node] = max(reaches, default=self.windows.lag(node))
            if node.is_linear and self._linear.issuperset(node.args):
                self._linear.add(node)

    def shared(self) -> set[Node]:
        """The sums not to multiply out. Each step of a smoothing has a few uses, and still is."""
        uses = Counter(arg for node in self.nodes for arg in set(node.args))
        return {node for node in uses if uses[node] > (MIN_RUN if node in self._linear else 1)}

    def means(self, terms: Mapping[Node, Term]) -> set[Node]:
        """The totals of demand that are scaled as a whole. They stay apart from each other."""
        scaled = (arg for node in self.nodes if node.op in ("mul", "div") for arg in node.args)
        return {node for node in scaled if node in self._linear and terms[node].is_total}

    def forecasts(self, variables: Mapping[Node, str]) -> dict[Node, str | None]:
        """What may become a summary: the variables that read only demand, and whole such parts."""
        outermost = [arg for node in self.nodes if node not in self._reach for arg in node.args]
        candidates = (*variables, *outermost, self.nodes[-1])
        return {node: variables.get(node) for node in candidates if self._reach.get(node)}

    def attempt(self, shared: set[Node], forecasts: Mapping[Node, str | None]) -> dict[Node, Term]:
        terms: dict[Node, Term] = {}
        packs = _pack_counts(self.nodes)
        for node in self.nodes:
            args = [terms[arg] for arg in node.args]
            if node in packs and not args[0].is_number:
                term = self.algebra.make("div", *args)
            else:
                term = self.algebra.of(node, args)
            if node in forecasts and self._is_long(term):
                term = self.algebra.make("summary", value=len(self.summaries))
                facts = forecasts[node], self._reach[node], node in self._linear
                self.summaries[term] = Summary(*facts)
            terms[node] = self._grouped(node, term) if node in shared else term
        return terms

    def _is_long(self, term: Term) -> bool:
        counts = [len(each.args) for each in terms_of(self.windows.rolled(term))]
        return max(counts) > _MAX_OPERANDS or sum(counts) > _MAX_IN_ALL

    def _grouped(self, node: Node, term: Term) -> Term:
        """A total of stock and open orders needs no group, since it has a name."""
        is_named = term.is_total and (node not in self._linear or len(term.args) < MIN_RUN)
        is_short = len(term.args) + bool(term.value) < 2
        return (
            term if term.op != "sum" or is_named or is_short else self.algebra.make("group", term)
        )


def _pack_counts(nodes: list[Node]) -> set[Node]:
    """The divisions that are rounded. With a reciprocal, that could add a pack."""
    rounded: set[Node] = set()
    for node in reversed(nodes):
        passes_on = node in rounded and node.op in ("min", "max", "neg", "select")
        if passes_on or node.op in ROUNDINGS:
            rounded.update(node.args)
    return {node for node in rounded if node.op == "div"}
