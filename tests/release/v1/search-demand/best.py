"""Composed from motifs by seeded search, with no language model.

Genes: {"smoothing": "blend"}
"""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 99.74  # OPT_PARAM: {"initial": 99.74, "min": 0, "max": 171.6, "type": "float"}
    inertia = 0.5211  # OPT_PARAM: {"initial": 0.5211, "min": 0, "max": 1, "type": "float"}
    signal = on_hand_inventory + sum(pipeline_orders)
    order = max(0.0, target - signal)
    order = order + inertia * (sum(pipeline_orders[-1:]) - order)
    return order
