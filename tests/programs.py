"""A Hypothesis strategy for policy programs, many of which raise in some states."""

import textwrap

from hypothesis import strategies as st
from support import annotated, source_of

HEADER = """\
import math
import statistics
import numpy as np
WEIGHTS = [0.5, 0.25, 1.5]
def ratio(top, bottom=2):
    if bottom < 0:
        return top
    return top / bottom"""

# {n} is a number, {i} an integer, {c} a condition, {l} a list and {a} an array.
LEAVES = {
    "n": [
        "on_hand_inventory",
        "on_hand_inventory",
        "a",
        "b",
        "x",
        "y",
        "k",
        "0",
        "1",
        "2.5",
        "0.1",
    ],
    "i": ["k", "0", "1", "2", "-1", "-2", "len(pipeline_orders)"],
    "c": ["x > y", "on_hand_inventory < a", "k > 1", "pipeline_orders", "x", "on_hand_inventory"],
    "l": ["pipeline_orders", "pipeline_orders", "xs", "WEIGHTS[:]", "[x, y]"],
    "a": ["np.array(pipeline_orders)", "np.array([x, y, 1.5])", "np.arange(k)"],
}
FORMS = {
    "n": [
        *(f"({{n}} {op} {{n}})" for op in ("+", "+", "-", "-", "*", "*", "/", "//", "%")),
        *(f"{name}({{n}})" for name in ("abs", "int", "round", "float", "-", "math.floor")),
        *(f"{name}({{n}})" for name in ("math.sqrt", "math.ceil")),
        *(f"{name}({{n}}, {{n}})" for name in ("min", "max", "min", "max", "ratio", "math.fmod")),
        *(f"{name}({{l}})" for name in ("sum", "sum", "min", "max", "statistics.median")),
        *(f"np.{name}({{a}})" for name in ("sum", "mean", "std", "max", "median", "prod")),
        # The engines may differ in the last bit of these, which rounding hides.
        *(f"round({form}, 4)" for form in ("math.log({n})", "math.tanh({n})", "math.exp(-{n})")),
        *(f"round({form}, 4)" for form in ("{n} ** 3", "({n}) ** {i}", "abs({n}) ** 0.3")),
        "math.copysign(2, {n})",
        *(
            "round({n}, 1)",
            "round({n}, -1)",
            "({n} if {c} else {n})",
            "({n} and {n})",
            "({n} or {n})",
        ),
        *("{l}[{i}]", "max({l}, default={n})", "min({l}, key=lambda v: abs(v - x), default=0)"),
        *("sum(v * {n} for v in {l} if {c})", "sum(j * v for j, v in enumerate({l}))", "{i}"),
        *("sum(u / v for u, v in zip({l}, {l}))", "np.clip({n}, {n}, {n})", "np.sign({n})"),
        *("np.where({n} > 1, {n}, {n})", "np.percentile({a}, 30)", "({n} * 1e308)", "bool({c})"),
    ],
    "i": ["len({l})", "({i} + {i})", "({i} - 1)", "min(3, max(-3, int({n})))", "({i} // 2)"],
    "c": [
        *(f"{{n}} {op} {{n}}" for op in ("<", "<=", ">", ">=", "==", "!=")),
        *("({c} and {c})", "({c} or {c})", "(not {c})", "{n} < {n} <= {n}", "{l}", "{n} in {l}"),
        *("any(v > {n} for v in {l})", "all(1 / v < {n} for v in {l})"),
    ],
    "l": [
        *("{l}[{i}:]", "{l}[:{i}]", "{l}[{i}:{i}]", "{l}[::-1]", "{l}[{i}::-2]", "({l} + {l})"),
        *("[v for v in {l} if v > {n}]", "[v + {n} for v in {l}]", "list(range({i}))", "[]"),
        *("sorted({l})", "sorted({l}, reverse=True)", "list(reversed({l}))", "([{n}] * {i})"),
        *("({l} if {c} else {l})", "{a}.tolist()", "[u - v for u in {l} for v in [x, 1]]"),
    ],
    "a": ["np.array({l})", "({a} * {n})", "({n} / {a})", "np.maximum({a}, {n})", "np.cumsum({a})"],
}
SIMPLE = [
    *("x = {n}", "y = {n}", "x += {n}", "y -= {n}", "x, y = y, {n}", "xs = list({l})"),
    *("xs.append({n})", "xs[{i}] = {n}", "xs += {l}", "y = xs.pop()", "xs.insert({i}, {n})"),
    *("pipeline_orders.append({n})", "xs.sort()", "if {c}: return abs({n})", "if {c}: z = {n}"),
    *("if {c}: y = z", "if best is None or {n} < best: best = {n}", "if {c}: x = best + 1"),
]
IN_LOOP = ["if {c}: break", "if {c}: continue", "x += v"]
COMPOUND = [
    "if {c}:\n{block}",
    "if {c}:\n{block}\nelif {c}:\n{block}\nelse:\n{block}",
    "for v in list({l}):\n{loop}",
    "for v in range({i}):\n{loop}\nelse:\n{block}",
    "w{depth} = 0\nwhile w{depth} < k and {c}:\n    v = w{depth} = w{depth} + 1\n{loop}",
]


class _Filler:
    """Draws a new piece for every field that `str.format_map` asks for."""

    def __init__(self, draw, depth, in_loop=False):
        self.draw, self.depth, self.in_loop = draw, depth, in_loop

    def __getitem__(self, kind):
        if kind == "depth":
            return self.depth
        if kind in ("block", "loop"):
            inner = _Filler(self.draw, self.depth - 1, self.in_loop or kind == "loop")
            return textwrap.indent(inner.statements(2), "    ")
        if self.depth <= 0 or self.draw(st.integers(0, 2)) == 0:
            return self.draw(st.sampled_from(LEAVES[kind]))
        form = self.draw(st.sampled_from(FORMS[kind]))
        return form.format_map(_Filler(self.draw, self.depth - 1))

    def statements(self, most):
        forms = SIMPLE + IN_LOOP * 3 * self.in_loop + COMPOUND * 2 * (self.depth > 1)
        chosen = self.draw(st.lists(st.sampled_from(forms), min_size=1, max_size=most))
        return "\n".join(form.format_map(self) for form in chosen)


@st.composite
def programs(draw):
    """Source with the parameters a, b and k."""
    filler = _Filler(draw, depth=3)
    return source_of(
        annotated("a", 5.0, -10, 20),
        annotated("b", 0.5, -2, 2),
        annotated("k", 2, 0, 4, "int"),
        "x, y, xs, best = a - on_hand_inventory, b, [1.0, on_hand_inventory], None",
        "if a > 100: z = 0",
        filler.statements(4),
        "return abs(x + y + sum(xs) + {n}) % 9".format_map(filler),
        header=HEADER,
    )


parameter_values = st.tuples(
    st.sampled_from([5.0, 0.0, 2.5, -3.0, 7.3, 12.0]),
    st.sampled_from([0.5, 0.0, 1.0, -1.25, 0.3]),
    st.integers(0, 4),
)
