"""Composed from motifs by seeded search, with no language model.

Genes: {"signal": "geometric", "adjustment": "partial", "smoothing": "blend", "thresholding": "high-stock"}
"""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 1068.26  # OPT_PARAM: {"initial": 1068.26, "min": 0, "max": 2137, "type": "float"}
    decay = 0.307763  # OPT_PARAM: {"initial": 0.307763, "min": 0, "max": 1.5, "type": "float"}
    gain = 0.102561  # OPT_PARAM: {"initial": 0.102561, "min": 0, "max": 1, "type": "float"}
    inertia = 0.0669704  # OPT_PARAM: {"initial": 0.0669704, "min": 0, "max": 1, "type": "float"}
    high_stock = float("inf")
    slow_order = 0
    weighted = sum(q * decay**k for k, q in enumerate(pipeline_orders))
    signal = on_hand_inventory + weighted
    order = max(0.0, target - signal)
    order = gain * order
    order = order + inertia * (sum(pipeline_orders[-1:]) - order)
    if on_hand_inventory > high_stock:
        order = min(order, slow_order)
    return order
