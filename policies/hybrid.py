"""Weigh each order on its way by its place, and blend the gap with a steady flow above a floor.

The hybrid class of Yang et al., "Automated Design of Inventory Policy with LLMs". Both of its
weight vectors are geometric in the pipeline position, so that it fits in ten parameters.
"""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 500.0  # OPT_PARAM: {"initial": 500.0, "min": 0, "max": 2000, "type": "float"}
    credit_decay = 0.9  # OPT_PARAM: {"initial": 0.9, "min": 0, "max": 1, "type": "float"}
    debit = 0.1  # OPT_PARAM: {"initial": 0.1, "min": 0, "max": 1, "type": "float"}
    debit_decay = 0.5  # OPT_PARAM: {"initial": 0.5, "min": 0, "max": 1, "type": "float"}
    share = 0.2  # OPT_PARAM: {"initial": 0.2, "min": 0, "max": 1, "type": "float"}
    flow = 80.0  # OPT_PARAM: {"initial": 80.0, "min": 0, "max": 200, "type": "float"}
    floor = 20.0  # OPT_PARAM: {"initial": 20.0, "min": 0, "max": 150, "type": "float"}
    signal = on_hand_inventory
    for wait, order in enumerate(pipeline_orders):
        age = len(pipeline_orders) - 1 - wait
        signal += (credit_decay**age - debit * debit_decay**wait) * order
    return max(floor, share * (target - signal) + (1 - share) * flow)
