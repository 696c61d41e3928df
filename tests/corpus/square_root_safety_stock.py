"""Cover lead-time demand plus the textbook safety stock."""

import math


def compute_order_amount(on_hand_inventory, pipeline_orders):
    mean_demand = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    demand_std = 20.0  # OPT_PARAM: {"initial": 20.0, "min": 0, "max": 80, "type": "float"}
    z = 0.5  # OPT_PARAM: {"initial": 0.5, "min": -2, "max": 3, "type": "float"}
    periods = len(pipeline_orders) + 1
    target = mean_demand * periods + z * demand_std * math.sqrt(periods)
    return max(0, math.ceil(target - on_hand_inventory - math.fsum(pipeline_orders)))
