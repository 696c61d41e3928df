"""Size the safety stock from the spread of the outstanding orders."""

import statistics


def compute_order_amount(on_hand_inventory, pipeline_orders):
    prior = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    z = 0.4  # OPT_PARAM: {"initial": 0.4, "min": 0, "max": 3, "type": "float"}
    learning = 0.2  # OPT_PARAM: {"initial": 0.2, "min": 0, "max": 0.8, "type": "float"}
    cap = 115.0  # OPT_PARAM: {"initial": 115.0, "min": 20, "max": 300, "type": "float"}
    if len(pipeline_orders) >= 2:
        mean, spread = statistics.mean(pipeline_orders), statistics.stdev(pipeline_orders)
    else:
        mean, spread = prior, 0.0
    rate = prior + learning * (mean - prior)
    target = rate * (len(pipeline_orders) + 1) + z * spread
    return min(cap, max(0, target - on_hand_inventory - sum(pipeline_orders)))
