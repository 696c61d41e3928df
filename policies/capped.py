"""Base-stock with a limit on each order.

The capped class of Yang et al., "Automated Design of Inventory Policy with LLMs".
"""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 600.0  # OPT_PARAM: {"initial": 600.0, "min": 0, "max": 1200, "type": "float"}
    cap = 110.0  # OPT_PARAM: {"initial": 110.0, "min": 0, "max": 300, "type": "float"}
    position = on_hand_inventory + sum(pipeline_orders)
    return min(cap, max(0.0, target - position))
