"""Consume a copy of the pipeline as a queue to project the stock."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    rate = 97.0  # OPT_PARAM: {"initial": 97.0, "min": 20, "max": 200, "type": "float"}
    target = 110.0  # OPT_PARAM: {"initial": 110.0, "min": 0, "max": 300, "type": "float"}
    queue = pipeline_orders.copy()
    queue.insert(0, on_hand_inventory + rate)
    stock = 0.0
    while queue:
        stock = max(0.0, stock + queue.pop(0) - rate)
    return max(0.0, target - stock)
