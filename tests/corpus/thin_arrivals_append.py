"""Collect the shortfall of each thin arrival and make up part of it."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    base = 92.0  # OPT_PARAM: {"initial": 92.0, "min": 0, "max": 200, "type": "float"}
    thin = 80.0  # OPT_PARAM: {"initial": 80.0, "min": 0, "max": 160, "type": "float"}
    make_up = 0.2  # OPT_PARAM: {"initial": 0.2, "min": 0, "max": 1, "type": "float"}
    excess_level = 60.0  # OPT_PARAM: {"initial": 60.0, "min": 0, "max": 300, "type": "float"}
    shortfalls = []
    for quantity in pipeline_orders:
        if quantity >= thin:
            continue
        shortfalls.append(thin - quantity)
    boost = make_up * max(shortfalls, default=0) + len(shortfalls) * make_up * 0.1 * base
    return max(0, base + boost - max(0, on_hand_inventory - excess_level))
