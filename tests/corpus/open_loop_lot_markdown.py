"""Cut a standing order by a shrinking amount for each full lot on the shelf."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    standing_order = 105.0  # OPT_PARAM: {"initial": 105.0, "min": 0, "max": 200, "type": "float"}
    lot = 25.0  # OPT_PARAM: {"initial": 25.0, "min": 10, "max": 100, "type": "float"}
    cut = 12.0  # OPT_PARAM: {"initial": 12.0, "min": 0, "max": 50, "type": "float"}
    fade = 0.9  # OPT_PARAM: {"initial": 0.9, "min": 0.5, "max": 1, "type": "float"}
    order = standing_order
    for k in range(int(on_hand_inventory // lot)):
        order -= cut * fade**k
    return max(0, order)
