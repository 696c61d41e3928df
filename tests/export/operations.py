"""A small policy for each operation, with states at which spreadsheets tend to go wrong."""

import math

from exported import rule_of
from support import annotated, policy_of

HEADER = "import math\nimport statistics\nimport numpy as np"
EXACT = [
    "x",
    "0.35 * x",
    "y",
    "min(x, y)",
    "y if x > 2 else 7",
    "9 * (x < y) + 5 * (x <= y) + (x == y)",
    "9 * (0.7 * x > 2.1)",
    "(x - y) * 1e17",
    "(-x + y) * 1e17",
    "50 + math.floor(x) + 3 * math.floor(-y)",
    "50 + math.ceil(x) + 3 * math.ceil(-y)",
    "50 + int(x - 3) + 3 * round(1 - y)",
    "500 + x // 0.1 + 3 * (-y // 0.7)",
    "x // y",
    "(x % 0.1) * 1e9",
    "((x - 3) % -0.7 + 1) * 1e8",
    "(math.fmod(x - 3, 0.7) + 1) * 1e8",
    "1000 * round(x, 2)",
    "round(x * 10, -1)",
    "math.fsum([x, 1e8, -y, -1e8]) * 1e8",
    "min(math.inf if x > 2 else y, 40)",
    "x / y",
    "x / y if y else 4",
    "max(3, min(2, x / y))",
    "3 if y == 0 or x / y > 1 else 8",
    "math.sqrt(x - y)",
    "math.inf if x > 2 else 1",
    "math.nan if x > 2 else 1",
    "None if x > 2 else 1",
    "x * 1e9",
    "10 + (x - 8) ** (1 / 3)",
    "10 + math.pow(x - 8, 3) + math.pow(y, 0)",
    "(x + 0.1 ** 3 - 0.001 - x) * 1e22 + 0.30000000000000004 * 5e7 % 1",
]
FUNCTIONS = [
    *(
        f"100 + 7.3 * math.{name}(x / 11 - 0.2)"
        for name in [
            *("acos", "asin", "asinh", "atan", "atanh", "cos", "cosh", "erf", "erfc", "exp"),
            *("exp2", "expm1", "log", "log10", "log1p", "log2", "sin", "sinh", "tan", "tanh"),
        ]
    ),
    "7.3 * (math.acosh(x + 1) + math.hypot(x, y) + math.lgamma(x + 0.1) + math.gamma(y + 1))",
    "100 + 7.3 * statistics.NormalDist().inv_cdf(x / 9)",
]
_POINTS = [0.3, 0.5, 1.5, 2.1, 2.5, 2.675, 3.0, 3.5, 10.0]
STATES = [[0, 0], [1, 0], [0, 1], [0.1 + 0.2, 0.3], [7, 0.7]] + [
    [math.nextafter(x, x + step), x] for x in _POINTS for step in (-1, 0, 1)
]


def policy_for(expression, *marks):
    lines = [*marks, "x, y = on_hand_inventory, pipeline_orders[0]", f"return {expression}"]
    return policy_of(*lines, header=HEADER)


def cases_of(expression, states=STATES):
    rule = rule_of(policy_for(expression), lead_time=1)
    return [(rule, state) for state in states]


def long_parameter_cases():
    """All 17 digits of a parameter count, and so does the last bit of its power."""
    policy = policy_for("9 * (x < a) + (y < a ** 5)", annotated("a", 0.5, 0, 1))
    return [
        (rule_of(policy, [a], lead_time=1), [math.nextafter(x, x + step) for x in (a, a**5)])
        for a in (0.1 + 0.2, 2 / 3, 0.7, math.pi / 7)
        for step in (-1, 0, 1)
    ]
