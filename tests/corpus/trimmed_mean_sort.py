"""Blend a trimmed mean of past orders with the base-stock gap."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 690.0  # OPT_PARAM: {"initial": 690.0, "min": 0, "max": 1400, "type": "float"}
    blend = 0.4  # OPT_PARAM: {"initial": 0.4, "min": 0, "max": 0.9, "type": "float"}
    history = pipeline_orders[:]
    history.sort()
    if len(history) > 2:
        history.pop()
        history = history[1:]
    gap = max(0, target - on_hand_inventory - sum(pipeline_orders))
    if not history:
        return gap
    return blend * sum(history) / len(history) + (1 - blend) * gap
