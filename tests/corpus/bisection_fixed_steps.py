"""Bisect for the order that reaches a target chance of meeting demand."""

import math

ITERATIONS = 12


def compute_order_amount(on_hand_inventory, pipeline_orders):
    rate = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    scale = 15.0  # OPT_PARAM: {"initial": 15.0, "min": 2, "max": 60, "type": "float"}
    service = 0.67  # OPT_PARAM: {"initial": 0.67, "min": 0.1, "max": 0.99, "type": "float"}
    if (position := on_hand_inventory + sum(pipeline_orders)) > 20 * rate:
        return 0
    surplus = max(0.0, position - rate * len(pipeline_orders))
    low, high = 0.0, 2 * rate
    step = 0
    while True:
        middle = (low + high) / 2
        if step == ITERATIONS:
            break
        step += 1
        if 0.5 + math.atan((surplus + middle - rate) / scale) / math.pi < service:
            low = middle
        else:
            high = middle
    return middle
