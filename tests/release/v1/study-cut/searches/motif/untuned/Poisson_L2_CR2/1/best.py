def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 296.0  # OPT_PARAM: {"initial": 296.0, "min": 0, "max": 1500, "type": "float"}
    position = on_hand_inventory + sum(pipeline_orders)
    return max(0.0, target - position)
