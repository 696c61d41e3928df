"""Order whatever brings stock on hand and on order back up to a target."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 600  # OPT_PARAM: {"initial": 600, "min": 0, "max": 1500, "type": "int"}
    position = on_hand_inventory + sum(pipeline_orders)
    return max(0.0, target - position)
