"""Composed from motifs by seeded search, with no language model.

Genes: {"smoothing": "blend"}
"""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 292.4  # OPT_PARAM: {"initial": 292.4, "min": 0, "max": 600.7, "type": "float"}
    inertia = 0.7518  # OPT_PARAM: {"initial": 0.7518, "min": 0, "max": 1, "type": "float"}
    signal = on_hand_inventory + sum(pipeline_orders)
    order = max(0.0, target - signal)
    order = order + inertia * (sum(pipeline_orders[-1:]) - order)
    return order
