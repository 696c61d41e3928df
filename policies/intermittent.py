"""For demand that is often zero: forecast the chance of a sale and its size apart.

The chance is updated in every period, so the forecast fades for a part that has stopped selling
(Teunter, Syntetos and Babai, 2011, European Journal of Operational Research 214(3), after Croston,
1972). It orders up to `cover` times the demand expected over the lead time and one more period,
plus `safety` standard deviations. No parameter counts units, so items can share them.
"""

import math


def compute_order_amount(on_hand_inventory, pipeline_orders, recent_demand):
    chance_smoothing = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0.01, "max": 0.6, "type": "float"}
    size_smoothing = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0.01, "max": 0.5, "type": "float"}
    cover = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0.3, "max": 1.5, "type": "float"}
    safety = 0.5  # OPT_PARAM: {"initial": 0.5, "min": -1, "max": 4, "type": "float"}
    sales = sum(1 for demand in recent_demand if demand > 0)
    chance = sales / len(recent_demand)
    size = sum(recent_demand) / max(1, sales)
    for demand in recent_demand:
        chance += chance_smoothing * ((demand > 0) - chance)
        if demand > 0:
            size += size_smoothing * (demand - size)

    periods = len(pipeline_orders) + 1
    spread = size * math.sqrt(periods * chance * max(0.0, 1 - chance))
    target = cover * periods * chance * size + safety * spread
    return max(0.0, target - on_hand_inventory - sum(pipeline_orders))
