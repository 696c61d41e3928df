"""Send the truck whose size is closest to the shortfall."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 700.0  # OPT_PARAM: {"initial": 700.0, "min": 0, "max": 1400, "type": "float"}
    small = 60.0  # OPT_PARAM: {"initial": 60.0, "min": 10, "max": 120, "type": "float"}
    medium = 95.0  # OPT_PARAM: {"initial": 95.0, "min": 40, "max": 180, "type": "float"}
    large = 125.0  # OPT_PARAM: {"initial": 125.0, "min": 60, "max": 300, "type": "float"}
    need = target - on_hand_inventory - sum(pipeline_orders)
    return min([0, small, medium, large], key=lambda size: abs(size - need))
