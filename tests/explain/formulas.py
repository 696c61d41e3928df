"""Run a formula's text as a user would."""

import math
import re
import statistics

FUNCTIONS = {**vars(math), "normal_quantile": statistics.NormalDist().inv_cdf}


def order_by(formula, stock, pipeline, **more):
    names = {f"q{slot}": order for slot, order in enumerate(pipeline, 1)} | FUNCTIONS | more
    names |= {"stock": stock, "on_order": sum(pipeline), "position": stock + sum(pipeline)}
    exec(formula.text, names)
    return names["order"]


def is_balanced(latex):
    lefts, rights = (len(re.findall(rf"\\{side}\b", latex)) for side in ("left", "right"))
    return latex.count("{") == latex.count("}") and lefts == rights
