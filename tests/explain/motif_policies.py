"""Policies that are built from parts with known motifs, and ways to spell each part."""

import itertools
import random
from typing import NamedTuple

from support import policy_of

POSITION, WEIGHTING, NONLINEAR = "inventory-position", "pipeline-weighting", "nonlinear-pipeline"

# Every form in a list means the same. s is the stock, q the pipeline, and {} an operand.
SPELLINGS = {
    "total": [
        "sum({0})",
        "sum(x for x in {0} if x > 0)",
        "np.mean({0}) * len({0})",
        "math.fsum(reversed({0}))",
        "add_up({0})",
    ],
    "max": [
        "max({0}, {1})",
        "({1} if {0} < {1} else {0})",
        "-min(-{1}, -{0})",
        "sorted([{1}, {0}])[1]",
        "np.maximum({1}, {0})",
        "larger({0}, {1})",
        "({0} + {1} + abs({0} - {1})) / 2",
        "({0} + max(0, {1} - {0}))",
    ],
    "min": [
        "min({0}, {1})",
        "({0} if {0} <= {1} else {1})",
        "-larger(-{0}, -{1})",
        "np.clip({1}, -1e9, {0})",
        "({1} - max(0, {1} - {0}))",
    ],
    "times": ["{0} * {1}", "{1} / (1 / {0})", "({1} - (1 - {0}) * {1})"],
    "largest": ["max(q)", "sorted(q)[-1]", "np.array(q).max()", "-min(-x for x in q)"],
    "above": ["({1} if {1} > {0} else 0)", "{1} * ({1} > {0})", "(0 if not {0} < {1} else {1})"],
    "end": ["{0}", "int(round({0}))", "max(0.0, {0})", "float({0}) + 0 * max(q)"],
}
HEADER = """import math
import numpy as np
def larger(a, b):
    if a >= b:
        return a
    return b
def add_up(numbers):
    total = 0
    for number in numbers:
        total += number
    return total"""

SIGNALS = ("position", "discounted", "decaying", "near", "no stock")
TARGETS = ("fixed", "largest", "spread", "deviation", "root of stock")
BLENDS = ("none", "last", "recent", "mean")
LIMITS = ("none", "cap", "floor", "threshold", "outer cap")


class Design(NamedTuple):
    """The order is `limit(share * max(0, target - signal))`, blended with some open orders."""

    signal: str
    target: str
    share: float
    blend: str
    limit: str

    def motifs(self):
        """Those that it must have, and those that it may."""
        is_partial = self.share < 1 or self.blend in ("recent", "mean")
        kind = "partial-adjustment" if is_partial else "order-up-to"
        found = {kind if self.target == "fixed" else f"state-dependent-{kind}"}
        found |= set() if self.target in ("fixed", "root of stock") else {NONLINEAR}
        found |= {POSITION if self.signal == "position" else WEIGHTING}
        found |= {"none": set(), "last": {"smoothing"}}.get(self.blend, {WEIGHTING})
        found |= {
            "none": set(),
            "cap": {"clipping"},
            "outer cap": {"clipping"},
            "floor": {"clipping", "constant-order"},
            "threshold": {"thresholding"},
        }[self.limit]
        # Blended with a mean, the position is one linear signal among others that are equal to it.
        optional = {POSITION} if self.blend in ("recent", "mean") else set()
        return found - optional, found | optional

    def policy(self, lead_time, seed):
        """The seed chooses only the spelling. With demand of 100 a period, every part is used."""
        rng = random.Random(seed)

        def spell(part, *operands):
            return rng.choice(SPELLINGS[part]).format(*(f"({each})" for each in operands))

        decaying = [0.8**k for k in range(lead_time)]
        pipeline, weight = {
            "position": (spell("total", "q"), lead_time),
            "discounted": (spell("times", 0.7, spell("total", "q")), 0.7 * lead_time),
            "decaying": (spell("total", f"[w * x for w, x in zip({decaying}, q)]"), sum(decaying)),
            "near": (spell("total", "q[:2]"), 2),
            "no stock": (spell("total", "q") + " + s", lead_time),
        }[self.signal]
        moving = {
            "fixed": "0",
            "largest": spell("times", 0.2, spell("largest")) + " - 25",
            "spread": spell("times", 0.2, spell("largest") + " - min(q)") + " - 15",
            "deviation": "0.4 * np.std(q) - 10",
            "root of stock": spell("times", 2, "math.sqrt(s + 9)") + " - 10",
        }[self.target]
        followed = {
            "none": "step",
            "last": "q[-1]",
            "recent": spell("total", "q[-2:]") + " / 2",
            "mean": spell("total", "q") + " / len(q)",
        }[self.blend]
        limited = {
            "cap": spell("min", 110, "step"),
            "floor": spell("max", 70, "step"),
            "threshold": spell("above", 70, "step"),
        }.get(self.limit, "step")
        blends = ["0.7 * step + 0.3 * ({0})", "({0}) + 0.7 * (step - ({0}))"]
        return policy_of(
            "s, q = on_hand_inventory, pipeline_orders",
            f"gap = {100 * (weight + 0.3 + 1 / self.share)} + {moving} - s - {pipeline}",
            "step = " + spell("times", self.share, spell("max", 0, "gap")),
            f"step = {limited}",
            "step = " + rng.choice(blends).format(followed),
            "step = " + (spell("min", 110, "step") if self.limit == "outer cap" else "step"),
            "return " + spell("end", "step"),
            header=HEADER,
        )


_ALL = itertools.starmap(Design, itertools.product(SIGNALS, TARGETS, (1, 0.6), BLENDS, LIMITS))
DESIGNS = [d for d in _ALL if d.signal != "no stock" or d[1:] == ("fixed", 0.6, "none", "none")]
"""Without stock, nothing would tell the signal from the target or the blend."""
