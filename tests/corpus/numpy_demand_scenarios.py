"""Project stock under several demand rates at once and fill to a blend of the results."""

import numpy as np

SHOCKS = np.array([-1.5, -0.5, 0.0, 0.5, 1.5])


def compute_order_amount(on_hand_inventory, pipeline_orders):
    mean = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    spread = 8.0  # OPT_PARAM: {"initial": 8.0, "min": 0, "max": 40, "type": "float"}
    target = 118.0  # OPT_PARAM: {"initial": 118.0, "min": 0, "max": 300, "type": "float"}
    caution = 0.2  # OPT_PARAM: {"initial": 0.2, "min": 0, "max": 2, "type": "float"}
    demand = (mean + spread * SHOCKS).clip(min=0)
    stock = np.full(len(SHOCKS), float(on_hand_inventory))
    for arrival in pipeline_orders:
        stock = np.maximum(stock + arrival - demand, 0.0)
    return max(0, round(target - stock.mean() + caution * stock.std()))
