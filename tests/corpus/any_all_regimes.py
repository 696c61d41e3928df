"""Switch between three order sizes on the state of the whole pipeline."""


def compute_order_amount(on_hand_inventory, pipeline_orders):
    normal = 95  # OPT_PARAM: {"initial": 95, "min": 0, "max": 200, "type": "int"}
    rush = 115  # OPT_PARAM: {"initial": 115, "min": 0, "max": 300, "type": "int"}
    slow = 70  # OPT_PARAM: {"initial": 70, "min": 0, "max": 150, "type": "int"}
    low = 60  # OPT_PARAM: {"initial": 60, "min": 0, "max": 150, "type": "int"}
    high = 70  # OPT_PARAM: {"initial": 70, "min": 0, "max": 300, "type": "int"}
    starved = any(q < low for q in pipeline_orders)
    steady = all([q >= low for q in pipeline_orders[-2:]])
    if starved and on_hand_inventory < high:
        return rush
    elif steady and on_hand_inventory >= high:
        return slow
    else:
        return normal
