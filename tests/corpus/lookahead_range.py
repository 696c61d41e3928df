"""Simulate a tunable number of periods ahead and make up the worst shortfall."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    lookahead = 4  # OPT_PARAM: {"initial": 4, "min": 1, "max": 10, "type": "int"}
    rate = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    base = 88.0  # OPT_PARAM: {"initial": 88.0, "min": 0, "max": 200, "type": "float"}
    gain = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0, "max": 1, "type": "float"}
    stock = on_hand_inventory
    levels = []
    for t in range(lookahead):
        stock += (pipeline_orders[t] if t < len(pipeline_orders) else base) - rate
        levels.append(stock)
    return max(0.0, base - gain * min(levels))
