"""Blend a projected-stock order with a base-stock order, using nested helpers."""

import math
from collections.abc import Sequence


def compute_order_amount(on_hand_inventory: float, pipeline_orders: Sequence[float]) -> int:
    rate = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    variation = 0.2  # OPT_PARAM: {"initial": 0.2, "min": 0, "max": 1, "type": "float"}
    z = 0.5  # OPT_PARAM: {"initial": 0.5, "min": 0, "max": 3, "type": "float"}
    arrival_target = 112.0  # OPT_PARAM: {"initial": 112.0, "min": 0, "max": 300, "type": "float"}
    blend = 0.6  # OPT_PARAM: {"initial": 0.6, "min": 0, "max": 1, "type": "float"}
    steps = 6  # OPT_PARAM: {"initial": 6, "min": 1, "max": 10, "type": "int"}
    discount = 0.98  # OPT_PARAM: {"initial": 0.98, "min": 0.7, "max": 1, "type": "float"}
    floor = 20.0  # OPT_PARAM: {"initial": 20.0, "min": 0, "max": 90, "type": "float"}
    cap_multiple = 1.2  # OPT_PARAM: {"initial": 1.2, "min": 1, "max": 3, "type": "float"}

    def advance(stock, arrival=0.0):
        return max(0.0, stock + arrival - rate)

    def bounded(order):
        return sorted((floor, order, cap_multiple * rate))[1]

    lead_time = len(pipeline_orders)
    stock = on_hand_inventory
    for k in range(min(steps, lead_time)):
        stock = advance(stock, arrival=pipeline_orders[k])
    position = on_hand_inventory + sum(
        pipeline_orders[i] * math.pow(discount, i) for i in range(lead_time)
    )
    level = rate * (lead_time + 1) * (1 + z * variation / math.sqrt(lead_time + 1))
    return math.trunc(bounded(blend * (arrival_target - stock) + (1 - blend) * (level - position)))
