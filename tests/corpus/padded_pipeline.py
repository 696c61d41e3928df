"""Pad the pipeline to a fixed length and weigh it newest first."""

WEIGHTS = [1.0, 1.0, 0.95, 0.95, 0.9, 0.9]


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 650.0  # OPT_PARAM: {"initial": 650.0, "min": 0, "max": 1400, "type": "float"}
    filler = 95.0  # OPT_PARAM: {"initial": 95.0, "min": 0, "max": 200, "type": "float"}
    cap = 115.0  # OPT_PARAM: {"initial": 115.0, "min": 20, "max": 300, "type": "float"}
    orders = list(pipeline_orders)
    orders.reverse()
    orders.extend([filler] * (len(WEIGHTS) - len(orders)))
    for i, weight in enumerate(WEIGHTS):
        orders[i] *= weight
    return min(cap, max(0, target - on_hand_inventory - sum(orders)))
