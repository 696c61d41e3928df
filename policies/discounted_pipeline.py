"""Count orders on their way at a discount, and close part of any gap that passes a threshold.

The discounted-pipeline class of Yang et al., "Automated Design of Inventory Policy with LLMs".
"""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 500.0  # OPT_PARAM: {"initial": 500.0, "min": 0, "max": 2000, "type": "float"}
    discount = 0.5  # OPT_PARAM: {"initial": 0.5, "min": 0, "max": 1, "type": "float"}
    share = 0.4  # OPT_PARAM: {"initial": 0.4, "min": 0, "max": 1, "type": "float"}
    threshold = 0.0  # OPT_PARAM: {"initial": 0.0, "min": 0, "max": 500, "type": "float"}
    gap = target - (on_hand_inventory + discount * sum(pipeline_orders))
    return share * gap if gap > threshold else 0.0
