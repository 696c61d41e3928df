"""Discount oversized orders and top up for thin ones, with boolean masks."""

import numpy as np


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 680.0  # OPT_PARAM: {"initial": 680.0, "min": 0, "max": 1400, "type": "float"}
    large = 120.0  # OPT_PARAM: {"initial": 120.0, "min": 50, "max": 300, "type": "float"}
    thin = 60.0  # OPT_PARAM: {"initial": 60.0, "min": 0, "max": 120, "type": "float"}
    discount = 0.5  # OPT_PARAM: {"initial": 0.5, "min": 0, "max": 1, "type": "float"}
    top_up = 4.0  # OPT_PARAM: {"initial": 4.0, "min": 0, "max": 30, "type": "float"}
    orders = np.array(pipeline_orders, dtype=np.float64)
    counted = np.where(orders > large, large + discount * (orders - large), orders)
    small = orders[(orders > 0) & (orders < thin)]
    gap = target - on_hand_inventory - counted.sum() + top_up * small.size
    return np.clip(gap, 0, large).item()
