"""Anchor on the average of the latest orders and adjust towards a target."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    window = 3  # OPT_PARAM: {"initial": 3, "min": 1, "max": 8, "type": "int"}
    target = 650.0  # OPT_PARAM: {"initial": 650.0, "min": 0, "max": 1400, "type": "float"}
    adjustment = 0.25  # OPT_PARAM: {"initial": 0.25, "min": 0, "max": 1, "type": "float"}
    fallback = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 0, "max": 200, "type": "float"}
    recent = pipeline_orders[-window:]
    anchor = sum(recent) / len(recent) if recent else fallback
    position = on_hand_inventory + sum(pipeline_orders)
    return max(0, int(anchor + adjustment * (target - position) + 0.5))
