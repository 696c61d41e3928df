"""Hold back when outstanding orders are uneven."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 700.0  # OPT_PARAM: {"initial": 700.0, "min": 0, "max": 1400, "type": "float"}
    damping = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0, "max": 1, "type": "float"}
    cap = 110.0  # OPT_PARAM: {"initial": 110.0, "min": 20, "max": 300, "type": "float"}
    largest = max(pipeline_orders, default=0.0)
    smallest = min((q for q in pipeline_orders if q), default=largest)
    gap = target - on_hand_inventory - sum(pipeline_orders)
    return max(0.0, min(cap, gap - damping * (largest - smallest)))
