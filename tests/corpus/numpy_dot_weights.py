"""Weigh the pipeline on a straight line from oldest to newest."""

import numpy as np


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 660.0  # OPT_PARAM: {"initial": 660.0, "min": 0, "max": 1400, "type": "float"}
    oldest_weight = 0.9  # OPT_PARAM: {"initial": 0.9, "min": 0, "max": 1.5, "type": "float"}
    newest_weight = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0, "max": 1.5, "type": "float"}
    cap = 115.0  # OPT_PARAM: {"initial": 115.0, "min": 20, "max": 300, "type": "float"}
    weights = np.linspace(oldest_weight, newest_weight, len(pipeline_orders))
    position = on_hand_inventory + np.dot(weights, pipeline_orders)
    return int(np.round(np.clip(target - position, 0, cap)))
