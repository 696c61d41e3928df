"""Anchor on an exponentially weighted average of the latest orders."""

import numpy as np


def compute_order_amount(on_hand_inventory, pipeline_orders):
    prior = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    memory = 2.0  # OPT_PARAM: {"initial": 2.0, "min": 0.5, "max": 10, "type": "float"}
    window = 4  # OPT_PARAM: {"initial": 4, "min": 1, "max": 8, "type": "int"}
    target = 620.0  # OPT_PARAM: {"initial": 620.0, "min": 0, "max": 1400, "type": "float"}
    gain = 0.3  # OPT_PARAM: {"initial": 0.3, "min": 0, "max": 1, "type": "float"}
    history = np.concatenate(([prior], pipeline_orders))[::-1][:window]
    weights = np.exp(-np.arange(len(history)) / memory)
    weights /= weights.sum()
    anchor = history @ weights
    order = anchor + gain * (target - on_hand_inventory - np.sum(pipeline_orders))
    return int(np.rint(max(order, 0)))
