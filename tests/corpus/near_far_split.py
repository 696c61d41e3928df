"""Weigh orders that arrive soon differently from later ones."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 660.0  # OPT_PARAM: {"initial": 660.0, "min": 0, "max": 1400, "type": "float"}
    horizon = 3  # OPT_PARAM: {"initial": 3, "min": 0, "max": 8, "type": "int"}
    near_weight = 1.0  # OPT_PARAM: {"initial": 1.0, "min": 0, "max": 1.5, "type": "float"}
    far_weight = 0.9  # OPT_PARAM: {"initial": 0.9, "min": 0, "max": 1.5, "type": "float"}
    near, far = sum(pipeline_orders[:horizon]), sum(pipeline_orders[horizon:])
    return max(0, round(target - on_hand_inventory - near_weight * near - far_weight * far))
