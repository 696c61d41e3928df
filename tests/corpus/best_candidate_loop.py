"""Try a few order sizes and keep the one with the lowest estimated cost."""

MULTIPLES = (0.0, 0.5, 0.8, 1.0, 1.2)


def compute_order_amount(on_hand_inventory, pipeline_orders):
    rate = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    buffer = 15.0  # OPT_PARAM: {"initial": 15.0, "min": 0, "max": 100, "type": "float"}
    shortage_weight = 2.0  # OPT_PARAM: {"initial": 2.0, "min": 0.5, "max": 10, "type": "float"}
    stock = on_hand_inventory
    for arrival in pipeline_orders:
        stock = max(stock + arrival - rate, 0)
    best_order, best_cost = None, float("inf")
    for multiple in MULTIPLES:
        order = multiple * rate
        excess = stock + order - rate - buffer
        cost = excess if excess > 0 else -shortage_weight * excess
        if best_order is None or cost < best_cost:
            best_order, best_cost = order, cost
    return best_order
