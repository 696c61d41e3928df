"""Choose from a grid of orders the one with the lowest newsvendor cost."""

import numpy as np


def compute_order_amount(on_hand_inventory, pipeline_orders):
    rate = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    largest = 140.0  # OPT_PARAM: {"initial": 140.0, "min": 50, "max": 300, "type": "float"}
    underage = 2.0  # OPT_PARAM: {"initial": 2.0, "min": 0.5, "max": 10, "type": "float"}
    stock = on_hand_inventory
    for arrival in pipeline_orders:
        stock = max(0.0, stock + arrival - rate)
    grid = np.linspace(0.0, largest, num=8)
    costs = np.zeros_like(grid)
    for factor in (0.8, 1.0, 1.2):
        left = stock + grid - factor * rate
        costs += np.maximum(left, 0) + underage * np.maximum(-left, 0)
    return grid[costs.argmin()]
