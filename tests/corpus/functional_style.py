"""A weighted base-stock rule written with lambdas, map and filter."""

positive = lambda x: x if x > 0 else 0


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 680.0  # OPT_PARAM: {"initial": 680.0, "min": 0, "max": 1400, "type": "float"}
    negligible = 5.0  # OPT_PARAM: {"initial": 5.0, "min": 0, "max": 50, "type": "float"}
    counted_up_to = 130.0  # OPT_PARAM: {"initial": 130.0, "min": 50, "max": 300, "type": "float"}
    significant = filter(lambda q: q > negligible, pipeline_orders)
    counted = list(map(lambda q: min(q, counted_up_to), significant))
    return min(counted_up_to, positive(target - on_hand_inventory - sum(counted)))
