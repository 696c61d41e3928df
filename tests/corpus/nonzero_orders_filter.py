"""Take the average of the non-zero orders as a guess at demand."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    prior = 100.0  # OPT_PARAM: {"initial": 100.0, "min": 20, "max": 200, "type": "float"}
    prior_weight = 0.6  # OPT_PARAM: {"initial": 0.6, "min": 0.1, "max": 1, "type": "float"}
    safety = 20.0  # OPT_PARAM: {"initial": 20.0, "min": 0, "max": 200, "type": "float"}
    placed = [q for q in pipeline_orders if q > 0]
    if placed:
        rate = prior_weight * prior + (1 - prior_weight) * sum(placed) / len(placed)
    else:
        rate = prior
    target = rate * (len(pipeline_orders) + 1) + safety
    return min(1.2 * rate, max(0, target - on_hand_inventory - sum(placed)))
