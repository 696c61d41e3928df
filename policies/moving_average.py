"""Order up to a multiple of the recent mean demand, plus a fixed safety stock.

The forecast is the mean of the last `periods` demands. It is the order-up-to rule with a moving
average that Chen, Drezner, Ryan and Simchi-Levi (2000) study, with a fixed safety stock.
"""


def compute_order_amount(on_hand_inventory, pipeline_orders, recent_demand):
    periods = 8  # OPT_PARAM: {"initial": 8, "min": 1, "max": 28, "type": "int"}
    cover = 1.1  # OPT_PARAM: {"initial": 1.1, "min": 0, "max": 3, "type": "float"}
    safety = 10.0  # OPT_PARAM: {"initial": 10.0, "min": 0, "max": 200, "type": "float"}
    latest = recent_demand[-28:][-periods:]
    target = cover * (len(pipeline_orders) + 1) * sum(latest) / len(latest) + safety
    return max(0.0, target - on_hand_inventory - sum(pipeline_orders))
