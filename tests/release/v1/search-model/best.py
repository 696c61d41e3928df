def compute_order_amount(on_hand_inventory, pipeline_orders):
    level = 305.0  # OPT_PARAM: {"initial": 305.0, "min": 0, "max": 1200, "type": "float"}
    most = 97.0  # OPT_PARAM: {"initial": 97.0, "min": 0, "max": 300, "type": "float"}
    return max(3.0, min(most, level - on_hand_inventory - sum(pipeline_orders)))
