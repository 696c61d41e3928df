def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 631.7  # OPT_PARAM: {"initial": 631.7, "min": 0, "max": 1500, "type": "float"}
    weight = 0.5644  # OPT_PARAM: {"initial": 0.5644, "min": 0, "max": 1, "type": "float"}
    step = 89.73  # OPT_PARAM: {"initial": 89.73, "min": 0, "max": 178, "type": "float"}
    limit = 79.42  # OPT_PARAM: {"initial": 79.42, "min": 0, "max": 1000, "type": "float"}
    position = on_hand_inventory * weight + sum(pipeline_orders)
    difference = target - position
    if difference <= step:
        order_amount = min(difference, limit)
    else:
        order_amount = step
    return order_amount
