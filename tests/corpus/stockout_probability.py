"""Scale a standing order by the chance of running out within the lead time."""

import statistics

STANDARD_NORMAL = statistics.NormalDist()


def compute_order_amount(on_hand_inventory, pipeline_orders):
    rate = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    spread = 60.0  # OPT_PARAM: {"initial": 60.0, "min": 5, "max": 250, "type": "float"}
    floor_order = 40.0  # OPT_PARAM: {"initial": 40.0, "min": 0, "max": 120, "type": "float"}
    extra = 70.0  # OPT_PARAM: {"initial": 70.0, "min": 0, "max": 200, "type": "float"}
    position = on_hand_inventory + sum(pipeline_orders)
    risk = 1 - STANDARD_NORMAL.cdf((position - rate * (len(pipeline_orders) + 1)) / spread)
    return round(floor_order + extra * risk)
