"""A smooth capped base-stock rule built from softplus."""

import math


def softplus(x, *, softness=1.0):
    return max(x, 0.0) + softness * math.log1p(math.exp(-math.fabs(x) / softness))


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 690.0  # OPT_PARAM: {"initial": 690.0, "min": 0, "max": 1400, "type": "float"}
    cap = 110.0  # OPT_PARAM: {"initial": 110.0, "min": 20, "max": 300, "type": "float"}
    softness = 15.0  # OPT_PARAM: {"initial": 15.0, "min": 1, "max": 80, "type": "float"}
    gap = target - on_hand_inventory - sum(pipeline_orders)
    return softplus(gap, softness=softness) - softplus(gap - cap, softness=softness)
