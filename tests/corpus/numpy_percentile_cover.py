"""Estimate demand from a percentile of past orders and lean against their jumps."""

import numpy as np


def compute_order_amount(on_hand_inventory, pipeline_orders):
    prior = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    percentile = 60.0  # OPT_PARAM: {"initial": 60.0, "min": 5, "max": 95, "type": "float"}
    cover = 7.0  # OPT_PARAM: {"initial": 7.0, "min": 1, "max": 12, "type": "float"}
    jump_weight = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0, "max": 1, "type": "float"}
    history = np.append(pipeline_orders, [prior, prior])
    rate = np.average([prior, np.percentile(history, percentile)], weights=[3, 1])
    roughness = np.mean(np.abs(np.diff(history)))
    gap = cover * rate - on_hand_inventory - sum(pipeline_orders) - jump_weight * roughness
    return float(min(max(gap, 0), 1.2 * rate))
