"""Order up to a target from the stock that should be left when this order arrives.

Stock is carried through the pipeline one period at a time. What a period leaves is a smoothed
max(0, surplus): the largest mean leftover that any demand with mean `rate` and standard deviation
`spread` can give. Sales that will be lost before the order arrives are thus never reordered, and
an empty system gets a large first order with no rule of its own.
"""

import math


def compute_order_amount(on_hand_inventory, pipeline_orders):
    rate = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 0, "max": 200, "type": "float"}
    target = 130.0  # OPT_PARAM: {"initial": 130.0, "min": 0, "max": 400, "type": "float"}
    spread = 30.0  # OPT_PARAM: {"initial": 30.0, "min": 0, "max": 200, "type": "float"}
    left = on_hand_inventory
    for arriving in pipeline_orders:
        surplus = left + arriving - rate
        left = (surplus + math.sqrt(surplus * surplus + spread * spread)) / 2
    return max(0.0, target - left)
