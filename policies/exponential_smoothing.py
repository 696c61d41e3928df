"""Forecast demand by exponential smoothing, and order as `projected-stock` does.

The forecast moves by the share `smoothing` of each error (Brown, 1959, Statistical Forecasting for
Inventory Control). The order tops up the stock that should be left when it arrives, to `cover`
forecasts plus `safety` mean absolute errors. No parameter counts units, so items can share them.
"""

import math


def compute_order_amount(on_hand_inventory, pipeline_orders, recent_demand):
    smoothing = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0.01, "max": 0.9, "type": "float"}
    cover = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0.3, "max": 1.5, "type": "float"}
    safety = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0, "max": 6, "type": "float"}
    level = sum(recent_demand) / len(recent_demand)
    error = weight = 0.0
    for demand in recent_demand:
        error += 0.04 * (abs(demand - level) - error)
        weight += 0.04 * (1 - weight)
        level += smoothing * (demand - level)
    error /= weight

    left = on_hand_inventory
    for arriving in pipeline_orders:
        surplus = left + arriving - cover * level
        left = (surplus + math.sqrt(surplus * surplus + error * error)) / 2
    return max(0.0, cover * level + safety * error - left)
