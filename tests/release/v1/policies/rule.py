"""Capped base-stock that counts the newest order a little less."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 600.0  # OPT_PARAM: {"initial": 600.0, "min": 0, "max": 1200, "type": "float"}
    cap = 110  # OPT_PARAM: {"initial": 110, "min": 0, "max": 300, "type": "int", "unit": "items"}
    position = on_hand_inventory + sum(pipeline_orders) - 0.125 * pipeline_orders[-1]
    return min(cap, max(0.0, target - position))
