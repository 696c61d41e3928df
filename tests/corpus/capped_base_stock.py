"""Order up to a level, with a ceiling on any one order."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    level = 680.0  # OPT_PARAM: {"initial": 680.0, "min": 0, "max": 1400, "type": "float"}
    ceiling = 105.0  # OPT_PARAM: {"initial": 105.0, "min": 0, "max": 300, "type": "float"}
    gap = level - on_hand_inventory - sum(pipeline_orders)
    return int(round(max(0, min(gap, ceiling))))
