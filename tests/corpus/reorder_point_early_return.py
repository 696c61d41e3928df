"""An (s, S) rule with early returns and integer parameters."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    reorder_point = 620  # OPT_PARAM: {"initial": 620, "min": 0, "max": 1200, "type": "int"}
    order_up_to = 740  # OPT_PARAM: {"initial": 740, "min": 0, "max": 1500, "type": "int"}
    position = on_hand_inventory
    for quantity in pipeline_orders:
        position += quantity
    if position > reorder_point:
        return 0
    if order_up_to <= position:
        return 0
    return order_up_to - position
