"""The two ways to write a formula: as Python, and as LaTeX."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from aips_bench.policy.inputs import INPUTS, RECENT_DEMAND

DIGITS = 6
CHOICE, LOGIC, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(7)
"""How tightly a form binds."""

Form = tuple[str, int, int]
"""A template, how tightly it binds, and how tightly its operands must."""


@dataclass(frozen=True)
class Notation:
    names: Mapping[str, str]
    forms: Mapping[str, Form]
    call: Callable[[str, str], str]
    """For a function with no form of its own."""
    brackets: str
    scaled: str
    divided: str
    number: Callable[[float], str]
    variable: Callable[[str], str]
    """For a name that is the policy's own."""
    windows: Mapping[str, tuple[str, int]]
    """Templates with `body`, `count` and `last`, the last index, and how tightly they bind."""


def _plain_number(value: float) -> str:
    return f"{value:z.{DIGITS}g}"


def _latex_number(value: float) -> str:
    mantissa, _, exponent = _plain_number(value).replace("inf", r"\infty").partition("e")
    return rf"{mantissa} \cdot 10^{{{int(exponent)}}}" if exponent else mantissa


def _latex_call(name: str, operands: str) -> str:
    is_built_in = name in ("min", "max", "exp", "log", "sin", "cos", "tan", "tanh")
    function = f"\\{name}" if is_built_in else rf"\operatorname{{{name}}}"
    return rf"{function}\left({operands}\right)"


def _latex_variable(name: str) -> str:
    escaped = name.replace("_", r"\_")
    return rf"\mathrm{{{escaped}}}"


def _comparisons(**symbols: str) -> dict[str, Form]:
    return {op: (f"{{}} {symbol} {{}}", COMPARISON, SUM) for op, symbol in symbols.items()}


TEXT = Notation(
    {
        "order": "order",
        **{each.name: each.label for each in INPUTS},
        "on_order": "on_order",
        "position": "position",
        "step": "x{}",
        "index": "k",
        RECENT_DEMAND.name: "demand[-{}]",
    },
    {
        "mul": ("{} * {}", PRODUCT, POWER),
        "div": ("{} / {}", PRODUCT, POWER),
        "floordiv": ("floor({} / {})", ATOM, ATOM),
        "mod": ("({} % {})", ATOM, ATOM),
        "square": ("{}**2", POWER, ATOM),
        "pow": ("{}**{}", POWER, ATOM),
        "rint": ("round({})", ATOM, CHOICE),
        "select": ("{1} if {0} else {2}", CHOICE, LOGIC),
        **_comparisons(lt="<", le="<=", gt=">", ge=">=", eq="=="),
        "and": ("{} and {}", LOGIC, COMPARISON),
        "or": ("{} or {}", LOGIC, COMPARISON),
        "not": ("not {}", LOGIC, ATOM),
        "indicator": ("({})", ATOM, CHOICE),
    },
    "{}({})".format,
    "({})",
    "{} * {}",
    "{} / {}",
    _plain_number,
    str,
    {
        **{f"window_{op}": (op + "({body})", ATOM) for op in ("sum", "min", "max")},
        "window_mean": ("sum({body}) / {count}", PRODUCT),
    },
)
LATEX = Notation(
    {
        "order": "a",
        **{each.name: each.latex for each in INPUTS},
        "on_order": "Q",
        "position": r"I^{{\mathrm{{pos}}}}",
        "step": "x_{{{}}}",
        "index": "k",
        RECENT_DEMAND.name: "d_{{t-{}}}",
    },
    {
        "mul": (r"{} \cdot {}", PRODUCT, PRODUCT),
        "div": (r"\frac{{{}}}{{{}}}", PRODUCT, CHOICE),
        "floordiv": (r"\left\lfloor \frac{{{}}}{{{}}} \right\rfloor", ATOM, CHOICE),
        "mod": (r"{} \bmod {}", COMPARISON, ATOM),
        "square": ("{{{}}}^{{2}}", PRODUCT, ATOM),
        "pow": ("{{{}}}^{{{}}}", PRODUCT, ATOM),
        "sqrt": (r"\sqrt{{{}}}", ATOM, CHOICE),
        "abs": (r"\left|{}\right|", ATOM, CHOICE),
        "floor": (r"\left\lfloor {} \right\rfloor", ATOM, CHOICE),
        "ceil": (r"\left\lceil {} \right\rceil", ATOM, CHOICE),
        "rint": (r"\operatorname{{round}}\left({}\right)", ATOM, CHOICE),
        "normal_quantile": (r"\Phi^{{-1}}\left({}\right)", ATOM, CHOICE),
        "select": (
            r"\begin{{cases}} {1} & \text{{if }} {0} \\ {2} & \text{{otherwise}} \end{{cases}}",
            CHOICE,
            CHOICE,
        ),
        **_comparisons(lt="<", le=r"\le", gt=">", ge=r"\ge", eq="="),
        "and": (r"{} \land {}", LOGIC, COMPARISON),
        "or": (r"{} \lor {}", LOGIC, COMPARISON),
        "not": (r"\lnot {}", LOGIC, ATOM),
        "indicator": (r"\mathbf{{1}}\left[{}\right]", ATOM, CHOICE),
    },
    _latex_call,
    r"\left({}\right)",
    r"{} \, {}",
    r"\frac{{{}}}{{{}}}",
    _latex_number,
    _latex_variable,
    {
        "window_sum": (r"\sum_{{k=0}}^{{{last}}} {body}", SUM),
        "window_mean": (r"\frac{{1}}{{{count}}} \sum_{{k=0}}^{{{last}}} {body}", SUM),
        "window_min": (r"\min_{{0 \le k \le {last}}} {body}", SUM),
        "window_max": (r"\max_{{0 \le k \le {last}}} {body}", SUM),
    },
)
