"""Order the same quantity every period, whatever is in stock."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    quantity = 90  # OPT_PARAM: {"initial": 90, "min": 0, "max": 200, "type": "int"}
    return quantity
