"""Scan the pipeline, skipping small orders and stopping once stock is ample."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    target = 690.0  # OPT_PARAM: {"initial": 690.0, "min": 0, "max": 1400, "type": "float"}
    tiny = 3.0  # OPT_PARAM: {"initial": 3.0, "min": 0, "max": 40, "type": "float"}
    cap = 110.0  # OPT_PARAM: {"initial": 110.0, "min": 20, "max": 300, "type": "float"}
    covered = on_hand_inventory
    i = 0
    while i < len(pipeline_orders):
        quantity = pipeline_orders[i]
        i += 1
        if quantity <= tiny:
            continue
        covered += quantity
        if covered >= target:
            break
    return min(max(target - covered, 0), cap)
